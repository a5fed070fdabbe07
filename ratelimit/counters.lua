-- The shared counters. Each key is a hash with an encoded tally (see tally.go)
-- for each window, and the time of its last reset.
--
-- KEYS:  the epoch, then the key of each claim.
-- ARGV:  operation, the node's epoch, origin and clock; then for each claim its
--        window, max, amount, and the node's copy of the counter or ''; then
--        'fresh' if the server did not know this script, as after a restart.
-- Reply: epoch, clock, allowed; then for each claim its tally and whether this
--        was its first refusal. The epoch alone if the node's is out of date.

local HEADER, HEADER_BYTES = '>i8I4', 12
local CHARGE, CHARGE_BYTES = '>i8i8I4', 20
local CHARGE_GRAIN, REFUSAL_GRAIN = 128, 16
local EPOCH_SECONDS = 86400

local operation = ARGV[1]
local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]

local function digits(number) return string.format('%.0f', number) end

-- A series stays encoded: most calls only cut its head and add to its tail.

local function after(series, cutoff)
  local i = 1
  while i <= #series and struct.unpack(CHARGE, series, i) <= cutoff do
    i = i + CHARGE_BYTES
  end
  return series:sub(i)
end

local function total(series)
  local sum, read = 0, struct.unpack
  for i = 9, #series, CHARGE_BYTES do
    sum = sum + read('>i8', series, i)
  end
  return sum
end

local function add(series, amount, origin, window, grain)
  local at, last = now, #series - CHARGE_BYTES + 1
  if last > 0 then
    at = math.max(at, (struct.unpack(CHARGE, series, last)))
  end
  if #series >= grain * CHARGE_BYTES then
    local slotStart = at - math.fmod(at, math.max(math.floor(window / grain), 1))
    for i = last, 1, -CHARGE_BYTES do
      local otherAt, otherAmount, otherOrigin = struct.unpack(CHARGE, series, i)
      if otherAt < slotStart then break end
      if otherOrigin == origin then
        amount = amount + otherAmount
        series = series:sub(1, i - 1) .. series:sub(i + CHARGE_BYTES)
        break
      end
    end
  end
  return series .. struct.pack(CHARGE, at, amount, origin)
end

-- merge returns the least series that counts, for each origin and from any time
-- on, as much as either of the two. Adding offset puts theirs on our clock.
local function merge(ours, theirs, offset)
  local i, j = #ours - CHARGE_BYTES + 1, #theirs - CHARGE_BYTES + 1
  local sums, newestFirst = {}, {}
  while i > 0 or j > 0 do
    local ourAt = i > 0 and struct.unpack(CHARGE, ours, i) or -math.huge
    local theirAt = j > 0 and math.min(struct.unpack(CHARGE, theirs, j) + offset, now) or -math.huge
    local side, _, amount, origin
    if ourAt >= theirAt then
      side, _, amount, origin = 1, struct.unpack(CHARGE, ours, i)
      i = i - CHARGE_BYTES
    else
      side, _, amount, origin = 2, struct.unpack(CHARGE, theirs, j)
      j = j - CHARGE_BYTES
    end
    local sum = sums[origin] or {0, 0}
    sums[origin] = sum
    local before = math.max(sum[1], sum[2])
    sum[side] = sum[side] + amount
    if sum[side] > before then
      newestFirst[#newestFirst + 1] = struct.pack(CHARGE, math.max(ourAt, theirAt), sum[side] - before, origin)
    end
  end
  local merged = {}
  for k = #newestFirst, 1, -1 do merged[#merged + 1] = newestFirst[k] end
  return table.concat(merged)
end

local function decode(encoded, cutoff)
  if not encoded then return {quietUntil = 0, charges = '', refusals = ''} end
  local quietUntil, count = struct.unpack(HEADER, encoded)
  local split = HEADER_BYTES + count * CHARGE_BYTES
  return {
    quietUntil = quietUntil,
    charges = after(encoded:sub(HEADER_BYTES + 1, split), cutoff),
    refusals = after(encoded:sub(split + 1), cutoff),
  }
end

local function encode(tally)
  return struct.pack(HEADER, tally.quietUntil, #tally.charges / CHARGE_BYTES) .. tally.charges .. tally.refusals
end

-- The epoch goes when Redis is emptied. It names the server's run, because a
-- restart from a snapshot or a promoted replica keeps it and still loses counts.
local epoch = redis.call('GET', KEYS[1])
if not epoch or operation == 'probe' or ARGV[#ARGV] == 'fresh' then
  local info = redis.pcall('INFO', 'server') -- an ACL may forbid it
  local run = (type(info) == 'string' and info:match('run_id:(%x+)') or '') .. ':'
  if not epoch or (run ~= ':' and epoch:sub(1, #run) ~= run) then
    epoch = run .. digits(now)
  end
  redis.call('SET', KEYS[1], epoch, 'EX', EPOCH_SECONDS)
end

if operation == 'clock' then return digits(now) end

if operation == 'reset' then
  for i = 2, #KEYS do
    -- The time is kept so that another node's copy cannot bring the count back.
    local ttl = redis.call('PTTL', KEYS[i])
    redis.call('DEL', KEYS[i])
    redis.call('HSET', KEYS[i], 'reset', digits(now))
    redis.call('PEXPIRE', KEYS[i], digits(math.max(ttl, EPOCH_SECONDS * 1000)))
  end
  return 0
end

if ARGV[2] ~= '' and ARGV[2] ~= epoch then return {epoch} end

local origin, offset = tonumber(ARGV[3]), now - ARGV[4]
local claims, allowed = {}, true
for i = 2, #KEYS do
  local field, max, amount, copy = unpack(ARGV, 4 * i - 3, 4 * i)
  local window = tonumber(field)
  local stored = redis.call('HMGET', KEYS[i], field, 'reset')
  local tally = decode(stored[1], now - window)
  if copy ~= '' then
    local theirs = decode(copy, math.max(now - window, tonumber(stored[2]) or 0) - offset)
    tally.charges = merge(tally.charges, theirs.charges, offset)
    tally.refusals = merge(tally.refusals, theirs.refusals, offset)
    if theirs.refusals ~= '' then
      tally.quietUntil = math.max(tally.quietUntil, theirs.quietUntil + offset)
    end
  end
  local fits = tonumber(amount) <= max - total(tally.charges)
  allowed = allowed and fits
  claims[i - 1] = {
    key = KEYS[i], field = field, window = window, amount = tonumber(amount),
    tally = tally, fits = fits, changed = copy ~= '',
  }
end

local reply = {epoch, digits(now), allowed and '1' or '0'}
for _, claim in ipairs(claims) do
  local tally, firstRefusal = claim.tally, false
  if operation == 'take' and allowed then
    tally.charges = add(tally.charges, claim.amount, origin, claim.window, CHARGE_GRAIN)
    claim.changed = true
  elseif operation == 'take' and not claim.fits then
    tally.refusals = add(tally.refusals, 1, origin, claim.window, REFUSAL_GRAIN)
    firstRefusal = now >= tally.quietUntil
    if firstRefusal then tally.quietUntil = now + claim.window end
    claim.changed = true
  end
  local encoded = encode(tally)
  if claim.changed then
    redis.call('HSET', claim.key, claim.field, encoded)
    local ttl = math.ceil(claim.window / 1000) + 1
    if redis.call('PTTL', claim.key) < ttl then redis.call('PEXPIRE', claim.key, digits(ttl)) end
  end
  reply[#reply + 1] = encoded
  reply[#reply + 1] = firstRefusal and '1' or '0'
end
return reply
