/** The system calls that Node lacks. */
import { dirname, join } from 'node:path';
import { requireModule } from '../runtime/modules.js';

interface Addon {
  tryLock: (descriptor: number, offset: number, length: number, exclusive: boolean) => boolean;
  getAttrSync(descriptor: number, name: string): ArrayBuffer | null;
  setAttrSync(descriptor: number, name: string, value: ArrayBufferLike, offset: number, length: number): void;
  removeAttrSync(descriptor: number, name: string): void;
}

let addon: Addon | undefined;

export function loadAddon(): Addon {
  if (addon) return addon;
  // The package's own loader takes longer than all the rest of opening a database. Its version is pinned.
  const folder = join(dirname(requireModule.resolve('fs-native-extensions')), 'prebuilds');
  return (addon = requireModule(
    join(folder, `${process.platform}-${process.arch}`, 'fs-native-extensions.node'),
  ) as Addon);
}
