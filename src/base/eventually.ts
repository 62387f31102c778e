/** The common case needs no promise, and no turn of the microtask queue. */
export type Eventually<Value> = Value | Promise<Value>;

export function then<First, Second>(
  value: Eventually<First>,
  next: (value: First) => Eventually<Second>,
): Eventually<Second> {
  return value instanceof Promise ? value.then(next) : next(value);
}
