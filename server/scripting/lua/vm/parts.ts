import type { MemoryGuard } from '../../../memory/guard.js';
import type { Environment } from '../../../runtime/environment.js';

/** It stands apart from the machine, since the package's types reach it and must not need those of WebAssembly. */
export type VmParts = Environment & { readonly memory: Pick<MemoryGuard, 'canTake' | 'meter'> };
