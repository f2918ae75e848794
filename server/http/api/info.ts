import type { ApiCall } from './call.js';

/** Fields by name, in sections by their lower-case names. */
export type InfoSections = Record<string, Record<string, string | number>>;

/** No longer than a double holds exactly, which also leaves ids that happen to be all digits as text. */
const NUMBER = /^-?\d{1,16}(\.\d+)?$/;

export async function readInfo(call: ApiCall, section: string): Promise<InfoSections> {
  const sections: InfoSections = {};
  for (const [, title, lines] of (await call.readText('INFO', section)).matchAll(/^# (\w+)\r\n((?:[^\r]+\r\n)*)/gm)) {
    const fields = [...lines.matchAll(/([^:\r\n]+):([^\r]*)/g)];
    sections[title.toLowerCase()] = Object.fromEntries(
      fields.map(([, name, value]) => [name, NUMBER.test(value) ? Number(value) : value]),
    );
  }
  return sections;
}
