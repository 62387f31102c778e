/** Works a result out once for each subject, and keeps it for as long as the subject lives. */
export function memoized<Subject extends object, Result>(
  derive: (subject: Subject) => Result,
): (subject: Subject) => Result {
  const results = new WeakMap<Subject, Result>();
  return (subject) => {
    let result = results.get(subject);
    if (result === undefined) results.set(subject, (result = derive(subject)));
    return result;
  };
}
