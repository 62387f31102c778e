/**
 * A connection's proxy keeps a copy of what its session would remember after a rollback, to give to the next owner. Each
 * answer, and each receipt, carries what has changed since the last answer.
 */
import type { Catalog } from '../catalog/catalog.js';
import type { Instance } from '../database/instance/instance.js';
import { ParsedStatement } from '../database/plans/statement-cache.js';
import { addNamed, deallocate } from '../database/sessions/named-statements.js';
import type { NamedStatement, SessionState, SettingValues } from '../database/sessions/session-state.js';
import { contentsOf } from '../schema/schemas.js';
import { parseStatement } from '../sql/parser.js';
import type { Value } from '../values/types.js';

type PortableStatement = Omit<NamedStatement, 'statement'> & { readonly text: string };

/** What is left out is as it was. */
export interface SessionChanges {
  inTransaction?: boolean;
  settings?: [name: string, value: string][];
  /** For currval and lastval. */
  sequences?: { last: number; drawn: [sequence: number, value: Value][] };
  /** Null for one that is gone. */
  prepared?: [name: string, statement: PortableStatement | null][];
  /** No other owner could give these two back. */
  hasTemporaryObjects?: boolean;
  hasAdvisoryLocks?: boolean;
}

/** The proxy's side. */
export class SessionCopy {
  readonly #prepared = new Map<string, PortableStatement>();
  #rest: SessionChanges = {};

  apply({ prepared, ...rest }: SessionChanges = {}): void {
    Object.assign(this.#rest, rest);
    for (const [name, statement] of prepared ?? []) {
      if (statement) this.#prepared.set(name, statement);
      else this.#prepared.delete(name);
    }
  }

  get inTransaction(): boolean {
    return this.#rest.inTransaction === true;
  }

  get hasAdvisoryLocks(): boolean {
    return this.#rest.hasAdvisoryLocks === true;
  }

  /** Names what would be lost with the owner, if anything would. */
  get irreplaceable(): string {
    const { hasTemporaryObjects, hasAdvisoryLocks } = this.#rest;
    return [hasTemporaryObjects && 'temporary objects', hasAdvisoryLocks && 'advisory locks']
      .filter(Boolean)
      .join(' and ');
  }

  get whole(): SessionChanges {
    return { ...this.#rest, prepared: [...this.#prepared] };
  }
}

const NONE_NAMED: ReadonlyMap<string, NamedStatement> = new Map();

/** The owner's side. */
export class SessionTracker {
  #settings: SettingValues;
  #sequences = '';
  #named = NONE_NAMED;
  #hadTemporaryObjects = false;
  #hadAdvisoryLocks = false;
  #lastLook: { catalog: WeakRef<Catalog>; hasTemporaryObjects: boolean } | undefined;

  constructor(
    private readonly instance: Instance,
    private readonly state: SessionState,
  ) {
    this.#settings = state.committedSettings;
  }

  get hasAdvisoryLocks(): boolean {
    return this.state.advisoryLocks?.holdsAny === true;
  }

  #hasTemporaryObjects(catalog: Catalog): boolean {
    const { temporarySchema } = this.state;
    if (temporarySchema === undefined) return false;
    if (this.#lastLook?.catalog.deref() !== catalog)
      this.#lastLook = {
        catalog: new WeakRef(catalog),
        hasTemporaryObjects: contentsOf(catalog, (schema) => schema === temporarySchema).length > 0,
      };
    return this.#lastLook.hasTemporaryObjects;
  }

  #changes(settings: SettingValues, catalog: Catalog): SessionChanges {
    const { state, hasAdvisoryLocks } = this;
    const changes: SessionChanges = {};
    if (settings !== this.#settings) changes.settings = [...settings];
    // The id of a sequence that is not committed may be given to another by the next owner.
    const drawn = [...(state.lastDrawn ?? [])].filter(([id]) => catalog.find(id));
    const sequences = { last: state.lastSequence, drawn };
    if (fingerprintOf(sequences) !== this.#sequences) changes.sequences = sequences;
    const named = state.prepared ?? NONE_NAMED;
    for (const name of this.#named.keys()) if (!named.has(name)) (changes.prepared ??= []).push([name, null]);
    for (const [name, each] of named) {
      if (this.#named.get(name) === each) continue;
      const { statement, parameters, usedCount } = each;
      (changes.prepared ??= []).push([name, { text: statement.text, parameters, usedCount }]);
    }
    const hasTemporaryObjects = this.#hasTemporaryObjects(catalog);
    if (hasTemporaryObjects !== this.#hadTemporaryObjects) changes.hasTemporaryObjects = hasTemporaryObjects;
    if (hasAdvisoryLocks !== this.#hadAdvisoryLocks) changes.hasAdvisoryLocks = hasAdvisoryLocks;
    return changes;
  }

  /** For an answer. They are not given again. */
  takeChanges(): SessionChanges {
    const { state } = this;
    const changes = this.#changes(state.committedSettings, this.instance.catalogs.newest);
    this.#settings = state.committedSettings;
    if (changes.sequences) this.#sequences = fingerprintOf(changes.sequences);
    if (changes.prepared) this.#named = new Map(state.prepared);
    this.#hadTemporaryObjects = changes.hasTemporaryObjects ?? this.#hadTemporaryObjects;
    this.#hadAdvisoryLocks = changes.hasAdvisoryLocks ?? this.#hadAdvisoryLocks;
    return changes;
  }

  /** For the receipt of the commit that is being made. */
  changesAfterCommit(catalog: Catalog): SessionChanges {
    return { ...this.#changes(this.state.lastingSettings, catalog), inTransaction: false };
  }

  /** Outside a transaction, makes the session what `SessionCopy.whole` describes. */
  restore({ settings, sequences, prepared = [] }: SessionChanges): void {
    const { state } = this;
    state.lastingSettings = new Map(settings);
    state.commitSettings();
    state.lastDrawn = new Map(sequences?.drawn);
    state.lastSequence = sequences?.last ?? 0;
    deallocate(state);
    for (const [name, portable] of prepared) {
      const { text, ...rest } = portable!;
      addNamed(state, name, { ...rest, statement: new ParsedStatement(parseStatement(text), text) });
    }
  }
}

function fingerprintOf({ last, drawn }: Required<SessionChanges>['sequences']): string {
  return drawn.length === 0 ? '' : `${last} ${drawn.join(' ')}`;
}
