import { expect, test } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { randomSource } from '../support/simulated-disk.js';

test('catalogs that share their parts agree with plain lists', () => {
  const random = randomSource(1);
  const versions = [{ catalog: new Catalog(), list: [] }];
  for (let step = 0; step < 1500; step++) {
    const { catalog, list } = random.chance(0.9) ? versions.at(-1) : random.pick(versions);
    const id = random.below(200);
    const others = list.filter((each) => each.id !== id);
    const added = { kind: random.pick(['schema', 'extension']), id, name: `name ${random.below(30)}` };
    const next = random.chance(0.7)
      ? { catalog: catalog.with(added), list: [...others, added].sort((a, b) => a.id - b.id) }
      : { catalog: catalog.without(id), list: others };
    const earlier = random.chance(0.5) ? versions.at(-1) : random.pick(versions);
    versions.push(next);
    const ids = (definitions) => definitions.map((each) => `${each.id} ${each.name}`).join();
    expect(ids(next.catalog.definitions())).toBe(ids(next.list));
    expect(ids(next.catalog.all('schema'))).toBe(ids(next.list.filter(({ kind }) => kind === 'schema')));
    expect(ids(next.catalog.withName(added.name))).toBe(ids(next.list.filter(({ name }) => name === added.name)));
    expect(ids(next.catalog.notIn(earlier.catalog))).toBe(
      ids(next.list.filter((each) => !earlier.list.includes(each))),
    );
  }
});
