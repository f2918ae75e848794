import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';

const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

// The command is bundled, because Node takes longer to find and read hundreds of modules than to run them.
// The package's exports stay as `tsc` wrote them.
export default defineConfig({
  root: here('.'),
  logLevel: 'warn',
  ssr: { noExternal: ['zod', 'diff'] },
  build: {
    ssr: true,
    target: 'node20',
    outDir: here('../../dist/server/cli'),
    emptyOutDir: true,
    license: { fileName: 'bundled-licenses.md' },
    rolldownOptions: {
      input: [here('main.ts'), here('heap-worker.ts')],
      // All in one folder, where the worker is looked for.
      output: { entryFileNames: '[name].js', chunkFileNames: '[name]-[hash].js' },
    },
  },
});
