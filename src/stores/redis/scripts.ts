import { EVERYTHING, LOGGED_PURGES, MAX_CLOCK_SKEW } from "../shared/late-fills.js";

// docs/stored-format.md gives the layout. Users' data is in it: any change needs new key names.
// A full server judges a script by its first write. So a put must begin by adding, and a purge by deleting.

/** The length of a marker's token. What follows it tells of the last soft purge. */
export const TOKEN_LENGTH = 16;

/** `own` makes way where a key holds something else. `outlive` never shortens a key's life. */
const HELPERS = `
local function own(key, kind)
  local found = redis.call('TYPE', key).ok
  if found ~= kind and found ~= 'none' then redis.call('DEL', key) end
end
local function outlive(key, ttl)
  if redis.call('PTTL', key) < tonumber(ttl) then redis.call('PEXPIRE', key, ttl) end
end`;

/**
 * Gives the markers of an entry about to be put, and makes those that are missing; or nothing if a purge came since.
 * KEYS: the purge log, then the markers. ARGV: stamp, horizon, TTL, a new token, then the markers' labels.
 */
export const MARK = `${HELPERS}
own(KEYS[1], 'zset')
for i = 2, #KEYS do
  local purged = tonumber(redis.call('ZSCORE', KEYS[1], ARGV[i + 3]) or -1)
  if purged >= tonumber(ARGV[1]) and purged <= tonumber(ARGV[2]) then return {} end
end
local markers = {}
for i = 2, #KEYS do
  own(KEYS[i], 'string')
  redis.call('SET', KEYS[i], ARGV[4], 'NX')
  outlive(KEYS[i], ARGV[3])
  markers[i - 1] = redis.call('GET', KEYS[i])
end
return markers`;

/**
 * Writes a variant and its body, or without a head removes them. Gives the other variants that had to go.
 * KEYS: the heads, the body. ARGV: variant, now, maxVariants, TTL, head, body.
 */
export const WRITE = `${HELPERS}
if ARGV[5] then redis.call('SET', KEYS[2], ARGV[6], 'PX', ARGV[4]) else redis.call('DEL', KEYS[2]) end
own(KEYS[1], 'hash')
redis.call('HDEL', KEYS[1], ARGV[1])
if not ARGV[5] then return {} end
local heads, others, dropped = redis.call('HGETALL', KEYS[1]), {}, {}
for i = 1, #heads, 2 do
  local expires, ends = string.match(heads[i + 1], '^(%S+) (%S+) ')
  expires, ends = tonumber(expires), tonumber(ends)
  if expires and ends and ends > tonumber(ARGV[2]) then others[#others + 1] = { heads[i], expires }
  else dropped[#dropped + 1] = heads[i] end
end
table.sort(others, function(a, b) return a[2] > b[2] end)
for i = tonumber(ARGV[3]), #others do dropped[#dropped + 1] = others[i][1] end
for _, variant in ipairs(dropped) do redis.call('HDEL', KEYS[1], variant) end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[5])
outlive(KEYS[1], ARGV[4])
return dropped`;

/**
 * Removes variants and their bodies, unless they have been written again.
 * KEYS: the heads, then the bodies. ARGV: each body's variant and head.
 */
export const SWEEP = `
for i = 2, #KEYS do
  local variant = ARGV[2 * i - 3]
  if redis.call('HGET', KEYS[1], variant) == ARGV[2 * i - 2] then
    redis.call('HDEL', KEYS[1], variant)
    redis.call('UNLINK', KEYS[i])
  end
end
return 0`;

/**
 * Deletes markers, or for a soft purge changes their ends. Then it logs the purge and announces it, if it may.
 * KEYS: the purge log, then the markers. ARGV: stamp, the new end or '', channel, message, then the markers' labels.
 */
export const PURGE = `${HELPERS}
own(KEYS[1], 'zset')
redis.call('ZREMRANGEBYSCORE', KEYS[1], string.format('%.0f', ARGV[1] + ${MAX_CLOCK_SKEW}), '+inf')
for i = 2, #KEYS do
  local marker = ARGV[2] ~= '' and redis.call('MGET', KEYS[i])[1]
  if marker then redis.call('SET', KEYS[i], string.sub(marker, 1, ${TOKEN_LENGTH}) .. ARGV[2], 'KEEPTTL')
  else redis.call('DEL', KEYS[i]) end
  redis.call('ZADD', KEYS[1], 'GT', ARGV[1], ARGV[i + 3])
end
local oldest = redis.call('ZREVRANGE', KEYS[1], ${LOGGED_PURGES}, ${LOGGED_PURGES}, 'WITHSCORES')[2]
if oldest then
  redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', oldest)
  redis.call('ZADD', KEYS[1], 'GT', oldest, '${EVERYTHING}')
end
redis.call('PEXPIRE', KEYS[1], 3600000)
redis.pcall('PUBLISH', ARGV[3], ARGV[4])
return 0`;
