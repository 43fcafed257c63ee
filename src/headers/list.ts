/** RFC 9110 §5.6.2. Field names are tokens. */
export const isToken = (text: unknown): text is string =>
  typeof text === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(text);

/**
 * The members of a comma-separated field, trimmed, without empty ones (RFC 9110 §5.6.1).
 *
 * A quote that never closes is plain text, so it cannot hide a `private` after it. Only one quote can be such, since
 * the escaped ones that follow it are skipped, and that keeps the time linear.
 */
export function parseList(value: string | null | undefined): string[] {
  const members = value?.match(/("(\\.|[^"\\])*"|\\"|[^,])+/gs);
  return members ? members.map((member) => member.trim()).filter(Boolean) : [];
}

/** A list of case-insensitive names, such as `Vary` or `Connection`, in lower case. */
export const parseNames = (value: string | null | undefined): string[] => parseList(value?.toLowerCase());
