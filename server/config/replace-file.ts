import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import path from 'node:path';

function withDescriptor(descriptor: number, use: (descriptor: number) => void): void {
  try {
    use(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Atomic and durable. The file keeps its mode and owner, a link to it stays a link, and a new one is private. */
export function replaceFile(file: string, content: Buffer): void {
  const old = fs.statSync(file, { throwIfNoEntry: false });
  const target = old ? fs.realpathSync(file) : file;
  const folder = path.dirname(target);
  // Hidden, so that no `include` pattern picks up what a crash leaves.
  const draft = path.join(folder, `.${path.basename(target)}.${randomBytes(6).toString('hex')}`);
  try {
    withDescriptor(fs.openSync(draft, 'wx', 0o600), (descriptor) => {
      fs.writeFileSync(descriptor, content);
      const made = fs.fstatSync(descriptor);
      if (old && (made.uid !== old.uid || made.gid !== old.gid)) fs.fchownSync(descriptor, old.uid, old.gid);
      if (old) fs.fchmodSync(descriptor, old.mode & 0o7777);
      fs.fsyncSync(descriptor);
    });
    fs.renameSync(draft, target);
  } catch (error) {
    fs.rmSync(draft, { force: true });
    throw error;
  }
  // Windows cannot sync a folder.
  if (process.platform !== 'win32') withDescriptor(fs.openSync(folder, 'r'), fs.fsyncSync);
}
