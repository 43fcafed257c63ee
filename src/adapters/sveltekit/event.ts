/** The part of SvelteKit's `RequestEvent` that the cache uses. */
export interface RequestEventLike {
  /** The request. */
  readonly request: Request;
  /** Its URL, or for a data request that of the page. */
  readonly url: URL;
  /** What the hooks know of the request. */
  readonly locals: object;
  /** The client's cookies, with those that have been set since. All copies of an event have this one object. */
  readonly cookies: {
    get(name: string): string | undefined;
    getAll(options: { decode(value: string): string }): { name: string; value: string }[];
    serialize(name: string, value: string, options: { path: string }): string;
  };
  /** The `fetch` that `load` functions and endpoints get. */
  readonly fetch: typeof fetch;
  /** Whether it asks for a page's `__data.json`. */
  readonly isDataRequest: boolean;
  /** Whether it came from `event.fetch`. */
  readonly isSubRequest: boolean;
  /** Whether it calls a remote function. */
  readonly isRemoteRequest: boolean;
}
