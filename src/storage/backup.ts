import { DatabaseError } from '../base/errors.js';
import { closedLog } from '../btree/header.js';
import { type Access, forCopy } from '../io/access.js';
import { pathError } from '../io/failures.js';
import type { PageSource } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';
import { listSegments } from '../wal/segments.js';
import { type TreeImages, storeCopy } from './checkpoint.js';
import { buildFile } from './ownership.js';

/** Done at the call, since the working folder may change before the backup starts. */
export function resolveTarget({ files }: Platform, givenPath: string): string {
  try {
    return files.resolve(givenPath);
  } catch (error) {
    throw pathError(error, `write the backup "${givenPath}"`);
  }
}

/** Writes a snapshot as a closed database with an identity of its own, so that no log of the original fits it. */
export async function writeBackup(
  platform: Platform,
  path: string,
  from: { path: string; source: PageSource | undefined; access?: Access },
  snapshot: TreeImages,
): Promise<void> {
  const { files } = platform;
  try {
    const databaseId = platform.randomId();
    const isFree = files.kind(path) === 'missing' && listSegments(files, path).length === 0;
    const file =
      isFree &&
      (await buildFile(platform, path, { replace: false, like: from.access && forCopy(from.access) }, (target) =>
        storeCopy(target, from, snapshot, { databaseId, log: closedLog(databaseId) }),
      ));
    if (!file) {
      throw new DatabaseError(
        '58P02',
        `"${path}", or a log of that name, already exists. A backup never replaces a file: choose another path.`,
      );
    }
    file.close();
  } catch (error) {
    throw pathError(error, `write the backup "${path}"`);
  }
}
