// Lua scripts and functions, as Redis has them. From the bottom up:
//
//   vm/          the compiled Lua, its limits, and its C API
//   libraries/   cjson, cmsgpack, struct and bit, and repairs to Lua's own
//   sandbox      a state with those, and with no way out
//   runtime/     the `redis` table, and what a call from a script has to pass
//   scripts      the cache of EVAL
//   functions/   what the stored libraries register
//   commands/
//
// The WebAssembly is read and compiled when a script first runs.

import { DEMO_SCRIPT } from '../../config/demo.js';
import type { Sharing } from '../../core/command.js';
import type { Engine } from '../../engine/index.js';
import { FUNCTIONS_SECTION } from '../../store/libraries.js';
import { callCommands } from './commands/calls.js';
import { functionCommand } from './commands/function.js';
import { scriptCommand } from './commands/script.js';
import { Catalog } from './functions/catalog.js';
import { Scripts } from './scripts.js';

export function installLua(engine: Engine, shareFunctions: Sharing = (spec) => spec): void {
  const { commands, info, store } = engine;
  const scripts = new Scripts(engine);
  const catalog = new Catalog(engine);
  if (engine.config.current.demo) scripts.addPermanent(DEMO_SCRIPT);
  commands.add({
    group: 'scripting',
    commands: [
      ...callCommands(engine, scripts, catalog),
      scriptCommand(scripts),
      functionCommand(catalog, shareFunctions, engine.logger),
    ],
  });
  info.add('Memory', () => ({
    used_memory_lua: scripts.luaBytes,
    used_memory_vm_eval: scripts.luaBytes,
    used_memory_vm_functions: catalog.luaBytes,
    used_memory_scripts_eval: scripts.bytes,
    number_of_cached_scripts: scripts.size,
    number_of_functions: catalog.functionCountIn(store),
    number_of_libraries: store.metadata.entries(FUNCTIONS_SECTION).size,
  }));
  info.add(
    'Stats',
    () => ({
      evicted_scripts: scripts.evictedCount,
      stopped_scripts: scripts.interpreters.stoppedCount + catalog.interpreters.stoppedCount,
    }),
    () => {
      scripts.evictedCount = 0;
      scripts.interpreters.stoppedCount = 0;
      catalog.interpreters.stoppedCount = 0;
    },
  );
}
