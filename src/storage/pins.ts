/** Work that reads one state of the pages, while commits and checkpoints go on: backups and checks. */
import type { Forest } from '../btree/forest.js';
import type { PinnedSource } from '../io/page-store.js';
import { type TreeImages, captureTrees } from './checkpoint.js';
import type { Persistence, Progress } from './persistence.js';
import type { Recovered } from './recovery.js';

export interface PinnedState {
  readonly snapshot: TreeImages;
  /** Undefined in memory. */
  readonly source: PinnedSource | undefined;
  readonly freePages: readonly number[];
}

export class Pins {
  readonly underWay = new Set<Promise<unknown>>();

  constructor(
    private readonly forest: Forest,
    private readonly progress: Progress,
    private readonly database: Recovered | undefined,
    private readonly persistence: Persistence | undefined,
  ) {}

  async betweenWrites<Result>(work: () => Result): Promise<Result> {
    return this.persistence ? this.persistence.betweenWrites(work) : work();
  }

  /** Keeps the present state readable until `work` has ended. */
  during<Result>(work: (state: PinnedState) => Promise<Result>): Promise<Result> {
    const { pager } = this.forest;
    const capture = (): PinnedState => {
      if (pager.poison) throw pager.poison;
      const snapshot = captureTrees(this.forest, this.progress.lastCommit, 'copy');
      return { snapshot, source: this.database?.store.pin(), freePages: [...pager.table.freePages] };
    };
    const done = this.betweenWrites(capture).then((state) =>
      work(state).finally(() => {
        state.source?.release();
        pager.giveBack(state.snapshot.images);
      }),
    );
    this.underWay.add(done);
    return done.finally(() => this.underWay.delete(done));
  }
}
