// The engine's bounds. Times are milliseconds, and sizes are bytes.
// This file imports nothing, which lets a bundler put each number where it is used.

// Lifetimes, where the options give none.

/** For a response that states no lifetime and has no `Last-Modified`. */
export const DEFAULT_TTL = 120_000;
/** The longest lifetime that is guessed from `Last-Modified`. */
export const MAX_HEURISTIC_TTL = 3_600_000;
/** How long a stale response is kept. */
export const DEFAULT_GRACE = 120_000;
/** How long a cache before the network keeps one, only to revalidate it. */
export const REVALIDATION_GRACE = 86_400_000;

// Requests and responses.

/** The longest URL to store a response for. */
export const MAX_URL_LENGTH = 2 ** 15;
/** The largest request content to key by. */
export const MAX_REQUEST_CONTENT = 2 ** 16;
/** The most tags of one response. */
export const MAX_TAGS = 1000;
/** The most characters in a response's fields and tags. */
export const MAX_FIELDS_SIZE = 2 ** 17;
/** Below this, gzip saves less than a packet. */
export const MIN_COMPRESSED_SIZE = 1000;
/** How many segments of a path's prefix count. */
export const MAX_PREFIX_DEPTH = 8;

// Fills, and the requests that wait for them.

/** The most fills in flight. */
export const MAX_FILLS = 10_000;
/** The most requests that wait for fills. */
export const MAX_WAITING = 20_000;
/** How many fills a request waits for that turn out to be for other requests. */
export const MAX_MISMATCHES = 4;
/** After so many failures the waiters go on together, since taking turns at a broken origin only delays its answer. */
export const MAX_FAILURES = 2;
/** How often a request asks the store again because a write overtook its lookup, as each can by its start and its end. */
export const MAX_LOOKUPS_AGAIN = 4;
/** How long work may go on without its client, which is as long as `waitUntil` allows. No body may stand still for longer. */
export const UNATTENDED = 30_000;
/** A body that is whole within this time of its headers is shared as a stored one is. */
export const BRIEF = 100;
/** A `shouldStore` that only reads the body answers within this many turns of the microtask queue. */
export const VERDICT_TURNS = 100;
/** How long what a response showed about its URL is believed. */
export const URL_MEMORY = 120_000;
/** The longest `Retry-After` that is obeyed. */
export const MAX_RETRY_AFTER = 60_000;
/** The time between looks at the store while another instance holds the lease: at first, and at most. */
export const FIRST_LEASE_PAUSE = 10;
export const LONGEST_LEASE_PAUSE = 250;
/** Milliseconds between looks at a latch, where a waiter cannot be woken. */
export const LATCH_POLL_INTERVAL = 10;

// Bodies in memory.

/** The bytes that all fills may hold together, unless `maxBodySize` asks for more. */
export const MIN_BUDGET = 2 ** 25;
/** Once room is short, a body of unknown length takes at least this much, so that some can finish and free theirs. */
export const BUDGET_STRIDE = 2 ** 20;
/** How long a fill waits for room while no other request waits for the fill. */
export const BUDGET_PATIENCE = 1000;
/** Without weak references, how long bytes that a client has yet to take are believed to be held. */
export const ASSUMED_HELD = 30_000;
/** How many shares of the budget may outlast their fills before those that were dropped are looked for. */
export const MIN_SWEEP = 100;
/** The most of a body that stays in memory for its readers alone, and the least, whatever the budget says. */
export const MAX_WINDOW = 10 * 2 ** 20;
export const MIN_WINDOW = 2 ** 18;
/** Small chunks are packed in blocks of up to this size, and a reader gets this much at a time. */
export const BLOCK_SIZE = 2 ** 16;
/** A chunk that is already in memory is read within this many turns of the microtask queue. */
export const TURNS_PER_CHUNK = 12;
/** A stream that goes on past this size is made as it is read. Taken for whole, its client would hold it outside the budget. */
export const MAX_QUEUED = 2 ** 20;
/** A response copies the bytes that it is given, so a larger body is sent in a form that clients can share. */
export const LARGE_BODY = 2 ** 18;
/** How much of such a body a client gets at a time. More is quicker, but paused sockets then hold far more on Deno. */
export const LARGE_BODY_SLICE = 2 ** 15;
/** The most entries to keep prepared. They are outside the store's budget. */
export const MAX_PREPARED = 2048;
/** The longest stated length of a coded body that is worth reading up to, to compare it with the body's. */
export const MEASURABLE = 2 ** 16;

// Stores and purges.

/** A store may write a marker for each tag, a few at a time, so a purge gets one timeout for so many. */
export const TAGS_PER_TIMEOUT = 25;
/** How long a store may go on showing what this instance purged. KV takes a minute or more. */
export const STORE_LAG = 120_000;
/** The most characters of names in the sequence of the latest purges. */
export const MAX_SEQUENCE = 2 ** 18;
/** How long a refused variant is remembered, and how long a hit keeps a stored one in its place. */
export const VARIANT_MEMORY = 120_000;

// The memory store.

export const DEFAULT_MEMORY_BYTES = 32 * 2 ** 20;
/** What V8 spends on the objects of an entry, of a field and of a tag, beside their text. */
export const ENTRY_BYTES = 1100;
export const FIELD_BYTES = 120;
export const TAG_BYTES = 260;
/** The most hits that count in an entry's favour. */
export const MAX_USES = 3;
/** The share of the room that is kept for entries on probation. */
export const PROBATION_SHARE = 1 / 10;

// Tables.

/** The most characters, with overhead, in one generation of a `Recent`: about 10,000 names. */
export const GENERATION = 2 ** 20;
export const NAME_OVERHEAD = 64;
/** The most texts whose parsed form is kept, and the longest. */
export const MAX_MEMOIZED_TEXTS = 256;
export const MAX_MEMOIZED_LENGTH = 256;

// Events.

/** The least time between two warnings on the console. */
export const WARNING_INTERVAL = 60_000;
/** How long an async listener is kept alive. A server may wait for such work before it stops. */
export const LISTENER_TIMEOUT = 10_000;
