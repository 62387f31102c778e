import { DatabaseError } from '../base/errors.js';

/** The version of the database file and of its log. */
export const FORMAT_VERSION = 3;

/** The operating system's name for an error, such as `ENOSPC`, or an empty string. */
export function systemCode(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'string' ? code : '';
}

/** Translates a failed system call. `action` completes "could not …", and names the file. */
export function ioError(cause: unknown, action: string): DatabaseError {
  if (cause instanceof DatabaseError) return cause;
  const failed = (code: string, text: string): DatabaseError =>
    new DatabaseError(code, `could not ${action}: ${text}`, { cause });
  switch (systemCode(cause)) {
    case 'ENOSPC':
    case 'EDQUOT':
    case 'EFBIG':
      return failed('53100', 'the disk is full. Make room, then open the database again.');
    default:
      return failed(
        '58030',
        `${cause instanceof Error ? cause.message : String(cause)}. Check the disk, then open the database again.`,
      );
  }
}

/** For an `ioError` after which the database goes on. */
export function withoutReopening({ code, message, cause }: DatabaseError): DatabaseError {
  return new DatabaseError(code, message.replace(', then open the database again', ''), { cause });
}

/** Like `ioError`, for a path that the user has just given and may have got wrong. `log` is the part of its log that failed. */
export function pathError(cause: unknown, action: string, log?: string): DatabaseError {
  switch (systemCode(cause)) {
    case 'ENOENT':
    case 'ENOTDIR':
      return new DatabaseError('58P01', `could not ${action}: its folder does not exist. Create it first.`, { cause });
    case 'EACCES':
    case 'EPERM':
    case 'EROFS': {
      const advice = log
        ? ` for the log "${log}". Give it the owner, group and mode of the database.`
        : '. Writing needs both the file and its folder; the readOnly option needs only to read them.';
      return new DatabaseError('42501', `could not ${action}: permission denied${advice}`, { cause });
    }
    default:
      return ioError(cause, action);
  }
}

export function damaged(path: string, what: string): DatabaseError {
  return new DatabaseError(
    'XX001',
    `"${path}" is damaged: ${what}. Restore a backup, or open the database with salvage: true.`,
  );
}

/** Whatever now has the file's name, or lies beside it, may be another database's, and must be left alone. */
export function displaced(path: string): DatabaseError {
  return new DatabaseError(
    '58030',
    `"${path}" was moved or deleted, or its contents were replaced, while it was open. Close it, and open it again.`,
  );
}

export function isDamage(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && error.code === 'XX001';
}

export function checkFormatVersion(path: string, version: number): void {
  // Pages and frames are laid out alike in all. Each has definitions and summaries that the one before would misread.
  if (version >= 1 && version <= FORMAT_VERSION) return;
  throw new DatabaseError(
    '0A000',
    `"${path}" has format version ${version}, and this release of Tenet reads versions up to ${FORMAT_VERSION}. Upgrade Tenet.`,
  );
}
