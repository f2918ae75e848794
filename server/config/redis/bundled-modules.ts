// The modules that come with Redis 8 and Valkey, which their stock files load. No `.so` file can be loaded here.

/** By the file's name, what somebody who loads it will miss. Nothing, where its commands are built in. */
const MISSING = new Map(
  Object.entries({
    redisbloom: '',
    libvalkey_bloom: '',
    libvalkeylua: '',
    redisearch: 'FT',
    libsearch: 'FT',
    rejson: '',
    libjson: '',
    redistimeseries: 'TS',
  }),
);

export interface BundledModule {
  readonly file: string;
  readonly surprise: string | undefined;
}

/** For the value of a `loadmodule`. Arguments to a module that is built in would be ignored, so that line is none. */
export function bundledModuleOf(line: string): BundledModule | undefined {
  const [, name = '', rest] = /^(?:\S*\/)?(\w+)\.so(\s.*)?$/s.exec(line) ?? [];
  const missing = MISSING.get(name);
  if (missing === undefined || (missing === '' && rest?.trim())) return undefined;
  return { file: `${name}.so`, surprise: missing ? `there are no ${missing}.* commands` : undefined };
}
