/** information_schema's views of tables, columns, sequences, domains, triggers and their functions. */
import { PUBLIC } from '../base/qualified-names.js';
import { DATABASE_NAME } from '../functions/settings.js';
import type { SqlType } from '../values/types.js';
import { type Catalog, lineage } from './catalog.js';
import type { Column, Domain, Sequence, Table, Trigger, TriggerFunction, View } from './definitions.js';
import {
  type ViewSource,
  dataTypeField,
  integer,
  numericFields,
  qualified,
  text,
  typeFields,
  view,
  yesOrNo,
} from './information-schema-fields.js';
import { defaultText } from './pg/definitions-text.js';
import { isColumnUpdatable, isUpdatable } from './updatable.js';

interface PlacedColumn {
  readonly relation: Table | View;
  readonly column: Column;
  readonly type: SqlType;
  readonly position: number;
  readonly identity: Sequence | undefined;
}

interface GenerationInput extends PlacedColumn {
  readonly input: Column;
}

interface DomainCheck {
  readonly domain: Domain;
  readonly name: string;
}

interface TriggerEvent {
  readonly trigger: Trigger;
  readonly event: Trigger['events'][number];
}

function relations(catalog: Catalog): (Table | View)[] {
  return catalog.definitions().filter((each) => each.kind === 'table' || each.kind === 'view');
}

function placedColumns(catalog: Catalog): PlacedColumn[] {
  return relations(catalog).flatMap((relation) =>
    relation.columns
      .filter((column) => !column.hidden)
      .map((column, i) => ({
        relation,
        column,
        type: column.type,
        position: i + 1,
        identity: column.identity && catalog.get('sequence', column.identity.sequence),
      })),
  );
}

function generationInputs(catalog: Catalog): GenerationInput[] {
  return placedColumns(catalog).flatMap((placed) => {
    const { relation, column } = placed;
    const isRead = ({ id }: Column): boolean =>
      column.generated!.uses.some((use) => use.object === relation.id && use.column === id);
    return column.generated ? relation.columns.filter(isRead).map((input) => ({ ...placed, input })) : [];
  });
}

function isNullable({ relation, column }: PlacedColumn, catalog: Catalog): boolean {
  if (lineage(catalog, column.domain).some(({ notNull }) => notNull)) return false;
  return !catalog.on('not null', relation.id).some((rule) => rule.column === column.id);
}

/** As in PostgreSQL, an identity's sequence is described with its column instead. */
function listedSequences(catalog: Catalog): Sequence[] {
  const identities = new Set(catalog.all('table').flatMap(({ columns }) => columns.map((c) => c.identity?.sequence)));
  return catalog.all('sequence').filter(({ id }) => !identities.has(id));
}

function triggerEvents(catalog: Catalog): TriggerEvent[] {
  return catalog.all('trigger').flatMap((trigger) => trigger.events.map((event) => ({ trigger, event })));
}

function firingOrder({ trigger, event }: TriggerEvent, catalog: Catalog): number {
  const { table, time, level, name } = trigger;
  return catalog
    .on('trigger', table)
    .filter((each) => each.time === time && each.level === level && each.events.includes(event) && each.name <= name)
    .length;
}

function insteadOf(event: TriggerEvent['event']): (view: View, catalog: Catalog) => boolean {
  return ({ id }, catalog) =>
    catalog.on('trigger', id).some((trigger) => trigger.time === 'instead of' && trigger.events.includes(event));
}

export function objectViews(spellsAsPostgres: boolean): Record<string, ViewSource> {
  return {
    schemata: view<string>(
      (catalog) => [PUBLIC, 'information_schema', ...catalog.all('schema').map(({ name }) => name)],
      [text('catalog_name', () => DATABASE_NAME), text('schema_name', (name) => name)],
    ),
    tables: view<Table | View>(relations, [
      ...qualified<Table | View>('table', ({ name }) => name),
      text('table_type', ({ kind }) => (kind === 'table' ? 'BASE TABLE' : 'VIEW')),
      text('table_comment', ({ comment }) => comment),
      yesOrNo('is_insertable_into', (each, catalog) => each.kind === 'table' || isUpdatable(catalog, each)),
    ]),
    columns: view<PlacedColumn>(placedColumns, [
      ...qualified<PlacedColumn>('table', ({ relation }) => relation.name),
      text('column_name', ({ column }) => column.name),
      integer('ordinal_position', ({ position }) => position),
      text('column_default', ({ column }) => (spellsAsPostgres ? defaultText(column) : column.default?.sql)),
      yesOrNo('is_nullable', isNullable),
      ...typeFields<PlacedColumn>(),
      ...qualified<PlacedColumn>('domain', ({ column }, catalog) =>
        column.domain === undefined ? undefined : catalog.get('domain', column.domain).name,
      ),
      yesOrNo('is_identity', ({ identity }) => identity !== undefined),
      text(
        'identity_generation',
        ({ column: { identity } }) => identity && (identity.always ? 'ALWAYS' : 'BY DEFAULT'),
      ),
      text('identity_start', ({ identity }) => identity?.start),
      text('identity_increment', ({ identity }) => identity?.increment),
      text('identity_maximum', ({ identity }) => identity?.maximum),
      text('identity_minimum', ({ identity }) => identity?.minimum),
      yesOrNo('identity_cycle', ({ identity }) => identity?.cycle),
      text('is_generated', ({ column }) => (column.generated ? 'ALWAYS' : 'NEVER')),
      text('generation_expression', ({ column }) => column.generated?.sql),
      text('column_comment', ({ column }) => column.comment),
      text('dtd_identifier', ({ position }) => String(position)),
      yesOrNo('is_updatable', ({ relation, position }, catalog) => isColumnUpdatable(catalog, relation, position - 1)),
    ]),
    column_domain_usage: view<PlacedColumn>(
      (catalog) => placedColumns(catalog).filter(({ column }) => column.domain !== undefined),
      [
        ...qualified<PlacedColumn>('domain', ({ column }, catalog) => catalog.get('domain', column.domain!).name),
        ...qualified<PlacedColumn>('table', ({ relation }) => relation.name),
        text('column_name', ({ column }) => column.name),
      ],
    ),
    column_column_usage: view<GenerationInput>(generationInputs, [
      ...qualified<GenerationInput>('table', ({ relation }) => relation.name),
      text('column_name', ({ input }) => input.name),
      text('dependent_column', ({ column }) => column.name),
    ]),
    domain_constraints: view<DomainCheck>(
      (catalog) => catalog.all('domain').flatMap((domain) => domain.checks.map(({ name }) => ({ domain, name }))),
      [
        ...qualified<DomainCheck>('constraint', ({ name }) => name),
        ...qualified<DomainCheck>('domain', ({ domain }) => domain.name),
        yesOrNo('is_deferrable', () => false),
        yesOrNo('initially_deferred', () => false),
      ],
    ),
    element_types: view<PlacedColumn>(
      (catalog) =>
        placedColumns(catalog).flatMap((each) =>
          each.type.kind === 'array' ? { ...each, type: each.type.element! } : [],
        ),
      [
        ...qualified<PlacedColumn>('object', ({ relation }) => relation.name),
        text('object_type', () => 'TABLE'),
        text('collection_type_identifier', ({ position }) => String(position)),
        ...typeFields<PlacedColumn>(),
      ],
    ),
    routines: view<TriggerFunction>(
      (catalog) => catalog.all('function'),
      [
        ...qualified<TriggerFunction>('specific', ({ name }) => name),
        ...qualified<TriggerFunction>('routine', ({ name }) => name),
        text('routine_type', () => 'FUNCTION'),
        text('data_type', () => 'trigger'),
        text('routine_body', () => 'EXTERNAL'),
        text('routine_definition', ({ source }) => source),
        text('external_language', () => 'PLPGSQL'),
      ],
    ),
    views: view<View>(
      (catalog) => catalog.all('view'),
      [
        ...qualified<View>('table', ({ name }) => name),
        text('view_definition', ({ query }) => query.sql),
        text('check_option', ({ checkOption }) => checkOption?.toUpperCase() ?? 'NONE'),
        yesOrNo('is_updatable', (each, catalog) => isUpdatable(catalog, each)),
        yesOrNo('is_insertable_into', (each, catalog) => isUpdatable(catalog, each)),
        yesOrNo('is_trigger_updatable', insteadOf('update')),
        yesOrNo('is_trigger_deletable', insteadOf('delete')),
        yesOrNo('is_trigger_insertable_into', insteadOf('insert')),
      ],
    ),
    sequences: view<Sequence>(listedSequences, [
      ...qualified<Sequence>('sequence', ({ name }) => name),
      dataTypeField(),
      ...numericFields<Sequence>(),
      text('start_value', ({ start }) => start),
      text('minimum_value', ({ minimum }) => minimum),
      text('maximum_value', ({ maximum }) => maximum),
      text('increment', ({ increment }) => increment),
      yesOrNo('cycle_option', ({ cycle }) => cycle),
    ]),
    domains: view<Domain>(
      (catalog) => catalog.all('domain'),
      [
        ...qualified<Domain>('domain', ({ name }) => name),
        ...typeFields<Domain>(),
        text('domain_default', (domain) => domain.default?.sql),
      ],
    ),
    triggers: view<TriggerEvent>(triggerEvents, [
      ...qualified<TriggerEvent>('trigger', ({ trigger }) => trigger.name),
      text('event_manipulation', ({ event }) => event.toUpperCase()),
      ...qualified<TriggerEvent>('event_object', ({ trigger }, catalog) => catalog.find(trigger.table)?.name, 'table'),
      integer('action_order', firingOrder),
      text('action_condition', ({ trigger }) => trigger.when?.sql),
      text('action_statement', ({ trigger }) => trigger.action.sql),
      text('action_orientation', ({ trigger }) => trigger.level.toUpperCase()),
      text('action_timing', ({ trigger }) => trigger.time.toUpperCase()),
      text('action_reference_old_table', ({ trigger }) => trigger.oldTable),
      text('action_reference_new_table', ({ trigger }) => trigger.newTable),
      text('action_reference_old_row', ({ trigger }) => trigger.oldRow),
      text('action_reference_new_row', ({ trigger }) => trigger.newRow),
    ]),
  };
}
