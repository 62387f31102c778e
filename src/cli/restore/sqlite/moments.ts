/** Dates and times, which SQLite keeps and compares as text. A shape is such a text with 0 for each digit. */
export type MomentKind = 'date' | 'time' | 'timestamp' | 'timestamptz';

export const USUAL_SHAPES: Record<MomentKind, string> = {
  date: '0000-00-00',
  time: '00:00:00',
  timestamp: '0000-00-00 00:00:00',
  timestamptz: '0000-00-00 00:00:00',
};

/** Digits beyond the microsecond would be rounded away, unless they are zeros. */
const TIME = String.raw`(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,6}0{0,3})?)?`;
const TIME_ALONE = new RegExp(`^${TIME}$`);
const MOMENT = new RegExp(
  String.raw`^(?!0000)(\d{4}-\d\d-\d\d)(?:[ T](${TIME}) ?(Z|[+-](?:0\d|1[0-4])(?::?[0-5]\d)?)?)?$`,
);

export function isMomentKind(kind: string): kind is MomentKind {
  return Object.hasOwn(USUAL_SHAPES, kind);
}

/** Whether a type holds all that a text says. */
export function isMoment(text: string, kind: MomentKind): boolean {
  if (kind === 'time') return TIME_ALONE.test(text);
  const [, day, time, zone] = MOMENT.exec(text) ?? [];
  if (!day || new Date(day).getUTCDate() !== Number(day.slice(8))) return false;
  return kind === 'timestamptz' || (kind === 'timestamp' ? !zone : !time);
}

export function shapeOf(text: string): string {
  return text.replace(/\d/g, '0');
}

/** The template with which `to_char` gives back the text of these shapes, if there is one. */
export function templateOf(shapes: readonly string[]): string | undefined {
  if (shapes.length !== 1 || !/^(0000-00-00)?([ T]?00:00(:00(\.000|\.000000)?)?Z?)?$/.test(shapes[0])) return undefined;
  return shapes[0]
    .replace(/[TZ]/g, '"$&"')
    .replace('0000-00-00', 'YYYY-MM-DD')
    .replace('00:00', 'HH24:MI')
    .replace(':00', ':SS')
    .replace('.000000', '.US')
    .replace('.000', '.MS');
}

/** Whether texts of these shapes are in the order of their moments. Some programs write a fraction only if there is one. */
export function sortsAsMoments(shapes: readonly string[]): boolean {
  const distinct = [...new Set(shapes)];
  if (distinct.length === 1) return !/:00.*[+-]/.test(distinct[0]);
  return distinct.length === 2 && distinct.every((shape) => /^(0000-00-00 )?00:00:00(\.000000)?$/.test(shape));
}
