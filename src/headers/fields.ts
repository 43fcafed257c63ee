/** Fields that are only read, by their names in lower case. */
export interface ReadonlyFields extends Pick<Headers, "get" | "has"> {
  forEach(visit: (value: string, name: string) => void): void;
}

/** A copy that can be edited. */
export function toHeaders(fields: ReadonlyFields): Headers {
  const headers = new Headers();
  fields.forEach((value, name) => void headers.append(name, value));
  return headers;
}

/** The fields as they were at one time. It is quicker to make than a `Headers`, and much quicker to ask. */
export class FieldSnapshot implements ReadonlyFields {
  /** As they came, with their names in lower case. `Set-Cookie` has a line for each cookie. */
  readonly lines: [name: string, value: string][] = [];
  readonly #values = new Map<string, string>();

  constructor(headers: ReadonlyFields) {
    // Some servers' own classes give the lines as they came, with values of any type.
    headers.forEach((given, spelling) => {
      const name = spelling.toLowerCase();
      const value = `${given}`;
      this.lines.push([name, value]);
      this.#values.set(name, this.#values.has(name) ? (headers.get(name) as string) : value);
    });
  }

  get(name: string): string | null {
    return this.#values.get(name) ?? null;
  }

  has(name: string): boolean {
    return this.#values.has(name);
  }

  forEach(visit: (value: string, name: string) => void): void {
    this.#values.forEach(visit);
  }
}

/** The fields of one connection (RFC 9110 §7.6.1). */
export const CONNECTION_FIELDS = ["connection", "keep-alive", "proxy-connection", "te", "transfer-encoding", "upgrade"];

/** The fields that are true only of a body's very bytes (RFC 9110 §8.4, §14.4, RFC 9530). */
export const FIELDS_OF_THE_BYTES = [
  "content-digest",
  "content-encoding",
  "content-md5",
  "content-range",
  "digest",
  "repr-digest",
];
