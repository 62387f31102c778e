/**
 * Where one database changes its way of working. They are no option: tests give others to the internal open, so that
 * a few rows go the ways of many. Readers keep the object and not its numbers, as a test may lower its own in mid-run.
 */
export interface Thresholds {
  /** With smaller tables any plan is quick, and none is worth a sample. */
  readonly sampleFromRows: number;
  /** An operator's rows go through its closures until it has had this many, and then through generated code. */
  readonly generateAfterRows: number;
  /** Work that can go on in a temporary file does so past this size. If undefined, the size of the heap decides. */
  readonly spillPastBytes: number | undefined;
  /** A syntax tree takes some thirty times the memory of its text, so only this much of a script keeps its trees. */
  readonly keptScriptCharacters: number;
  /** From about this size on, a table's new trees bypass the write set. */
  readonly fillFromBytes: number;
  /** From this many writes to a tree, they are kept as bytes. Fewer stay in the processor's cache, and die young. */
  readonly packFromEntries: number;
  /** A commit with more writes is left to the rules' probes: its changes are not held as one list, and a whole evaluation may be cheaper. */
  readonly settleUpToWrites: number;
  /** From this much history on, a long transaction tries to let go of its snapshot. */
  readonly catchUpFromBytes: number;
  /** A database of at most this many pages is checked without pauses. */
  readonly checkInOneGoPages: number;
  readonly sliceMs: number;
  /** The most steps of a slice between two looks at the clock. */
  readonly callsPerLook: number;
  /** How long the owner of a shared database is waited for, by what it fails to do and by what its process is doing. */
  readonly patience: {
    /** It cannot be reached, it is stopped, or nothing depends on its answer. */
    readonly shortMs: number;
    /** It has stopped, with calls under way. */
    readonly stoppedMs: number;
    /** It may be running a long statement. */
    readonly busyMs: number;
    /** It may be recovering, or writing a last checkpoint. */
    readonly openingMs: number;
  };
  /** These shape what is stored. So they are read once, and only a database in memory can have others. */
  readonly deriving: {
    /** In a range summary, a node of level 1 covers 2 ** `leafBits` leaves on average, and a higher one 2 ** `nodeBits` nodes. */
    readonly leafBits: number;
    readonly nodeBits: number;
    /** Asked each time that one of incremental/rewrites has changed a query. */
    readonly keepsRewrite: (name: string) => boolean;
  };
}

export const DEFAULT_THRESHOLDS: Thresholds = Object.freeze({
  sampleFromRows: 2000,
  generateAfterRows: 2000,
  spillPastBytes: undefined,
  keptScriptCharacters: 512 * 1024,
  fillFromBytes: 256 * 1024,
  packFromEntries: 1024,
  settleUpToWrites: 1000,
  catchUpFromBytes: 2 ** 20,
  checkInOneGoPages: 256,
  sliceMs: 12,
  callsPerLook: 32,
  patience: Object.freeze({ shortMs: 5000, stoppedMs: 15_000, busyMs: 30_000, openingMs: 600_000 }),
  deriving: Object.freeze({ leafBits: 4, nodeBits: 3, keepsRewrite: () => true }),
});
