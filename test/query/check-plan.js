// The invariants of a rule's plan, as src/query/plan.ts states them.
import { mapExprChildren, mapRelationChildren, ownSlots, visibleSlots } from '../../src/query/plan-walk.js';
import { domainOf } from '../../src/query/properties/equality.js';

const withoutCollations = (type) =>
  domainOf(JSON.parse(JSON.stringify(type, (key, value) => (key === 'collation' ? undefined : value))));
/** A CHAR is a text that compares without its padding, and a small integer is a double already. */
const representationOf = (type) => withoutCollations(type).replaceAll('char', 'text').replaceAll('double', 'integer');

/** Gives what is wrong with a relation, and with the values that are read from its rows. */
export function checkPlan(slots, root, outputs = []) {
  const problems = [];
  let written = new Set();
  const write = (slot) => (written.has(slot) ? problems.push(`slot ${slot} is written twice`) : written.add(slot));
  const expectType = (what, value, type, describe = representationOf) => {
    const isNull = value.kind === 'constant' && value.value === null;
    if (!isNull && describe(value.type) !== describe(type))
      problems.push(`${what} has a ${value.kind} of ${describe(value.type)}, not ${describe(type)}`);
  };
  const expectCondition = (what, value) => expectType(what, value, { kind: 'boolean' });

  function ofExpr(e, scope, sources) {
    if (e.kind === 'slot') {
      if (!scope.includes(e.slot)) problems.push(`slot ${e.slot} is read where it is not bound`);
      return expectType(`the read of slot ${e.slot}`, e, slots.types[e.slot], domainOf);
    }
    if (e.kind === 'let') {
      write(e.slot);
      expectType('let', e.args[0], slots.types[e.slot]);
      ofExpr(e.args[0], scope, sources);
      return ofExpr(e.args[1], [...scope, e.slot], sources);
    }
    if (e.kind === 'compare' || e.kind === 'in') for (const arg of e.args) expectType(e.kind, arg, e.as);
    if (['and', 'or', 'not'].includes(e.kind)) for (const arg of e.args) expectCondition(e.kind, arg);
    if (e.kind === 'relabel') expectType('relabel', e.args[0], e.type);
    if (e.kind === 'coalesce') for (const arg of e.args) expectType('coalesce', arg, e.type, domainOf);
    if (e.kind === 'call') expectType(e.callee.name, e, e.callee.result, domainOf);
    if (e.kind === 'scalar') expectType('scalar', e.output, e.type, domainOf);
    const inner = e.query ? [...scope, ...visibleSlots(e.query)] : scope;
    mapExprChildren(
      e,
      (child) => ofExpr(child, inner, sources),
      (query) => ofRelation(query, scope, sources),
    );
  }

  function ofRelation(r, scope, sources) {
    ownSlots(r).forEach(write);
    if (r.kind === 'rows' && !sources.includes(r.source)) problems.push(`nothing fills the rows of ${r.source}`);
    if (r.kind === 'filter' || r.kind === 'join') expectCondition(r.kind, r.condition ?? r.on);
    for (const { slot, value } of r.bindings ?? r.groups ?? [])
      expectType(r.kind, value, slots.types[slot], r.groups && domainOf);
    for (const { slot, callee } of r.calls ?? [])
      if (callee.result) expectType(callee.name, { kind: 'result', type: callee.result }, slots.types[slot]);
    for (const row of r.branches?.map((branch) => branch.outputs) ?? r.rows ?? []) {
      if (row.length !== r.slots.length) problems.push(`a row of ${r.kind} has the wrong width`);
      else row.forEach((value, i) => expectType(r.kind, value, slots.types[r.slots[i]]));
    }
    if (r.branches) {
      return r.branches.forEach((branch, i) => {
        const filled = r.kind === 'recursive' && i === 1 ? [...sources, r.source] : sources;
        ofRelation(branch.relation, scope, filled);
        for (const value of branch.outputs) ofExpr(value, [...scope, ...visibleSlots(branch.relation)], filled);
      });
    }
    const inputs = r.kind === 'join' ? [r.left, r.right] : r.input && r.kind !== 'limit' ? [r.input] : [];
    const isLateral = (child) => child === r.right && r.type !== 'full';
    mapRelationChildren(
      r,
      (value) => ofExpr(value, [...scope, ...inputs.flatMap(visibleSlots)], sources),
      (child) => ofRelation(child, isLateral(child) ? [...scope, ...visibleSlots(r.left)] : scope, sources),
    );
  }

  ofRelation(root, [], []);
  // An output may be the very subquery that the relation sorts by.
  for (const value of outputs) {
    written = new Set(visibleSlots(root));
    ofExpr(value, visibleSlots(root), []);
  }
  return problems;
}
