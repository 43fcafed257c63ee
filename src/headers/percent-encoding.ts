/** Text that is not valid percent-encoding stands for itself. */
export function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** An escape, or a character that is neither reserved nor unreserved (RFC 3986 §2). */
const HAS_OTHER_SPELLINGS = /%[\da-f]{2}|["<>\\^`{|}]/gi;

/** Whether it has no escape and needs none, as most URLs. Both spellings below are then the URL itself. */
export const hasOneSpelling = (url: string): boolean => url.search(HAS_OTHER_SPELLINGS) < 0;

/** Of the spellings of a parsed URL that RFC 9110 §4.2.3 makes equal, the one that RFC 3986 §6.2.2 prefers. */
export const canonicalSpelling = (url: string): string =>
  url.replace(HAS_OTHER_SPELLINGS, (text) => {
    if (text.length === 1) return encodeURIComponent(text);
    const character = String.fromCharCode(Number.parseInt(text.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : text.toUpperCase();
  });

/**
 * The spelling by which a purge compares URLs. The RFC tells `/Talk:A` from `/Talk%3AA`, and `?a+b` from `?a%20b`, but
 * applications do not. Only the escapes that would change how the URL splits into segments and parameters stay.
 */
export function purgeSpelling(url: string): string {
  if (hasOneSpelling(url)) return url;
  const canonical = canonicalSpelling(url);
  const query = canonical.indexOf("?");
  return canonical.replace(/%[2-5][\dA-F]/g, (escaped, at) => {
    const character = decodeURIComponent(escaped);
    if (query < 0 || at < query) return "!$&'()*+,:;=@[]".includes(character) ? character : escaped;
    // A parser escapes `'` in a query.
    return character === " " ? "+" : "!$()*,/:;=?@[]".includes(character) ? character : escaped;
  });
}
