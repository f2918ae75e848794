import { z } from 'zod';
import { MEANINGS } from '../../config/names.js';
import { Parameter } from '../../config/parameters.js';
import { bytesOfText } from '../../structures/bytes.js';
import { HttpError } from '../errors.js';
import { pairsSchema } from './inspection.js';
import { NO_BODY, NO_PARAMETERS, type Route, route } from './route.js';

const settingsSchema = z.record(z.string(), z.string()).describe('By name, as CONFIG GET spells them');
const valueSchema = z.union(
  [z.string(), z.number(), z.boolean(), z.array(z.string())],
  'must be a string, a number, a boolean or an array of strings',
);

function textOf(name: string, value: unknown): string {
  const parameter = MEANINGS.get(name.toLowerCase());
  if (!(parameter instanceof Parameter))
    return typeof value === 'boolean' ? (value ? 'yes' : 'no') : [value].flat().join(' ');
  // Or `false` would become the password "no".
  if (parameter.isSecret && typeof value !== 'string') throw new HttpError(400, `${parameter.name} must be a string`);
  return parameter.textOf(value);
}

export const SETTINGS_ROUTES: readonly Route[] = [
  route({
    method: 'GET',
    url: '/admin/config',
    summary: 'Returns every setting that is no secret',
    needs: 'CONFIG GET',
    parameters: NO_PARAMETERS,
    body: NO_BODY,
    result: settingsSchema,
    async handle(call) {
      return settingsSchema.parse(pairsSchema.parse(await call.read('CONFIG', 'GET', '*')));
    },
  }),
  route({
    method: 'PATCH',
    url: '/admin/config',
    summary: 'Changes all of these settings, or none if one cannot be changed',
    needs: 'CONFIG SET',
    parameters: NO_PARAMETERS,
    body: z.record(z.string(), valueSchema, 'must be a JSON object of settings by name'),
    result: z.object({ changed: z.array(z.string()) }),
    async handle(call, _parameters, changes) {
      const changed = Object.keys(changes);
      if (changed.length === 0) throw new HttpError(400, 'the body names no setting');
      await call.run(
        ['CONFIG', 'SET'].concat(changed.flatMap((name) => [name, textOf(name, changes[name])]).map(bytesOfText)),
      );
      return { changed };
    },
  }),
];
