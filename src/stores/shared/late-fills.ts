// The SQL and Redis stores log their latest purges, to refuse a fill that began before one and is put after it.

/** How many purges are logged by name. An older one counts as a purge of everything, but only for fills older still. */
export const LOGGED_PURGES = 1024;

/** A purge logged further ahead than this came from a wrong clock. Heeding it would refuse every fill until then. */
export const MAX_CLOCK_SKEW = 600_000;

/** The label that every entry has, beside those of its URL key and its tags. */
export const EVERYTHING = "all";
