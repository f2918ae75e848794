// RediSearch's commands that Tidewatch lacks. Each is refused with the name of its feature, and not as unknown.

import type { CommandSpec } from '../../core/command.js';
import { ReplyError } from '../../protocol/reply.js';

const FEATURES = {
  suggestions: ['sugadd', 'sugget', 'sugdel', 'suglen'],
  'spell checking': ['spellcheck', 'dictadd', 'dictdel', 'dictdump'],
  synonyms: ['synupdate', 'syndump'],
  'vector search': ['hybrid'],
};

export const unsupportedCommands: readonly CommandSpec[] = Object.entries(FEATURES).flatMap(([feature, names]) =>
  names.map((name) => ({
    name: `ft.${name}`,
    summary: `Is refused: Tidewatch does not support ${feature}.`,
    syntax: '[argument ...]',
    flags: ['fast'],
    run: () => new ReplyError(`Tidewatch does not support ${feature}`),
  })),
);
