// Scripts whose replies must equal Redis's, one a line. Each runs with the keys of `DATA`, KEYS = {s} and ARGV = {a, \xff\0}.

export const DATA = ['SET s text', 'HSET h f v', 'SADD e m', 'ZADD z 1.5 m 2 n', 'RPUSH l a b', 'XADD x 1-1 f v'];

const lines = (strings) => strings.raw[0].trim().split(/\s*\n\s*/);

/** Lua's values as replies. They run after `redis.setresp(2)` and after `redis.setresp(3)`. */
export const CONVERSIONS = lines`
  return
  return nil, 1
  return true
  return false
  return {true, false, 1, nil, 2}
  return {3.99, -3.99, -0.5, 2^53, 2^62, -2^63, 2^63, 1e30, 0/0, 1/0}
  return {KEYS, ARGV, #ARGV[2], {{{}}}, {a = 1}, {1, a = 1}}
  return {print == nil}
  return {type, coroutine.create(function() end), cjson.null}
  return {ok = 'fine\r\nby me'}
  return {ok = 1}
  return {err = 'MINE own\nerror'}
  return {err = 'word'}
  return {{err = 'ERR inner'}, {ok = 'inner'}}
  return {err = 'ERR first', ok = 'second', 1}
  return {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, ok = 'long'}
  return {{double = 1.5}, {double = -1/0}, {double = '1'}}
  return {big_number = '123456789012345678901234567890'}
  return {verbatim_string = {format = 'md', string = 'a\r\nb'}}
  return {verbatim_string = {format = 'markdown', string = ''}}
  return {verbatim_string = {string = 'no format'}, 1}
  return {map = {a = {map = {[1] = true}}}}
  return {{set = {a = 1}}, {set = {}}, {map = 1}}
  return setmetatable({}, {__index = function() return 'never' end})
  return {redis.status_reply('a b'), redis.status_reply(1), redis.error_reply()}
  return {redis.error_reply('word'), redis.error_reply('-CODE two words\r\n'), redis.error_reply('two words')}
  return cjson.encode{redis.call('ping'), redis.call('get', 's'), redis.call('strlen', 's')}
  return {type(redis.call('get', 'none')), type(redis.call('lpop', 'none', 2))}
  return cjson.encode{redis.call('hgetall', 'h'), redis.call('smembers', 'e'), redis.call('zscore', 'z', 'm')}
  return cjson.encode{redis.call('zrange', 'z', 0, -1, 'withscores'), redis.call('xread', 'streams', 'x', 0)}
  return {redis.call('hgetall', 'h'), redis.call('smembers', 'e'), redis.call('zrange', 'z', 0, -1, 'withscores')}
  return redis.call('mget', 's', 'none', 's')
  redis.call('sadd', 'many', 'c', 'a', 'd', 'b') return redis.call('sort', 'many', 'by', 'nosort')
  local info = redis.call('info', 'none') return type(info) == 'table' and info.verbatim_string.format or info
  local r = {} for i, n in ipairs{1, -0.0, 0.1, 1e15, 2^53, 1e17, 1e-7, 1/0, -1/0, 2^62, 2^63, 1e21, 1e-5, 12345.678901234} do r[i] = redis.call('echo', n) end return r
`;

export const ERRORS = lines`
  return +
  return 'unfinished
  error('plain')
  error('no place', 0)
  error({err = 'MINE of my own'})
  error()
  error(true)
  error(12)
  local t = nil return t.x
  local function f() return 1 + f() end return f()
  assert(false, 'asserted')
  coroutine.yield()
  return coroutine.wrap(function() coroutine.yield(redis.call('get', 's')) end)()
  return coroutine.wrap(function() error('inside') end)()
  return redis.call()
  return redis.call('get', {})
  return redis.call('get', nil)
  return redis.call('nope')
  return redis.call('get')
  return redis.call('object', 'nope')
  return redis.call('config')
  return redis.call('multi')
  return redis.call('eval', 'return 1', 0)
  return redis.call('subscribe', 'a')
  return redis.call('blpop', 'l', 0)
  return redis.call('blmpop', 0, 1, 'none', 'left')
  return redis.call('xread', 'block', 0, 'streams', 'x', '$')
  return redis.call('xreadgroup', 'group', 'block', 'block', 'streams', 'none', '>')
  return redis.call('incr', 's')
  return redis.call('hget', 's', 'f')
  return redis.pcall('hget', 's', 'f')
  return {redis.pcall('nope'), redis.pcall(), redis.pcall('incr', 's').err}
  return {pcall(redis.call, 'incr', 's')}
  return {pcall(error, {1, 2})}
  return {xpcall(function() redis.call('incr', 's') end, function(e) return e.err end)}
  redis.call('select', 1) return redis.call('get', 's')
  return redis.call('get', 's')
  redis.sha1hex()
  return {redis.sha1hex(''), redis.sha1hex(ARGV[2]), redis.sha1hex(12)}
  redis.log(1)
  redis.log('a', 'b')
  redis.log(9, 'b')
  return redis.log(redis.LOG_DEBUG, 'a', {}, 1)
  redis.setresp()
  redis.setresp(4)
  redis.set_repl()
  redis.set_repl(9)
  return {redis.replicate_commands(), redis.breakpoint(), redis.set_repl(redis.REPL_ALL), redis.debug()}
  return {redis.REDIS_VERSION:sub(1, 4), bit.rshift(redis.REDIS_VERSION_NUM, 8), redis.LOG_WARNING, redis.REPL_SLAVE}
  return redis.acl_check_cmd('get', 's')
  redis.acl_check_cmd('nope')
  redis.acl_check_cmd()
`;

export const GLOBALS = lines`
  x = 1
  return x
  function f() end
  return _G[{}]
  redis = 1
  KEYS = {}
  KEYS[1] = 'changed' ARGV.x = 1 return KEYS
  return {KEYS, ARGV.x}
  redis.call = nil
  string.len = nil
  cjson.x = 1
  rawset(_G, 'x', 1)
  rawset(math, 'pi', 3)
  setmetatable(_G, {})
  setmetatable(string, {})
  table.insert(redis, 1)
  getmetatable(_G).__index = nil
  getmetatable('').__index = nil
  getmetatable('').__index.len = nil
  loadstring('x = 1')()
  return loadstring('return KEYS[1]')()
  return {rawget(_G, 'x') == nil, rawget(_G, 'redis') == redis, _G._G == _G, getmetatable('').__index == string}
  local r = {} for name in pairs(redis) do r[#r + 1] = not (name:find('^VALKEY') or name:find('^SERVER')) and name or nil end table.sort(r) return r
  local r = {} for name in next, string do r[#r + 1] = name end table.sort(r) return r
  local r = {} for name in pairs(math) do r[#r + 1] = name end table.sort(r) return r
  return pairs(nil)
  return next(1)
  local t = {} table.insert(t, 1) rawset(t, 2, 2) return setmetatable(t, nil)
  return io
  local r = {} for name in pairs(os) do r[#r + 1] = name end return r
  return {type(os.clock()), os.clock() <= os.clock()}
  os.clock = nil
  return os.exit()
  return require
  return dofile
  return loadfile
  return debug
  return {loadstring(string.dump(function() end)) == nil, (select(2, loadstring('\27Lua', 'name')))}
  local parts, i = {'return ', 1, '+2'}, 0 return load(function() i = i + 1 return parts[i] end)()
  local code = string.dump(function() end) return load(function() local c = code code = nil return c end) == nil
  return {_VERSION, tostring(10 / 2), 2^53 .. '', unpack({1, 2})}
`;

export const LIBRARIES = lines`
  return string.format('%d %i %5d|%-22d|%+d %022d %.15d', 1.7e12, -2^40, 3, 2^53, 2^31, -2^33, 2^32)
  return string.format('%x %X %#x %o %#o %u %%d %s %5.2f', 2^40 + 255, -1, 2^33, 2^35, 2^35, -1, 2^40, -2^40)
  return string.format('%d %d %d %q', '1700000000000', 2^63, -0.5, 'a\n')
  return string.format('%d %d', 2^40)
  return string.format('%d %d', 2^40, 'x')
  return {tonumber('ffffffffff', 16), tonumber(' 0xFFFFFFFFF ', 16), tonumber('zzzzzzzz', 36), tonumber('12', 2) == nil}
  return {tostring(tonumber('-1', 16)), tostring(tonumber(('f'):rep(40), 16)), tonumber('0x10'), tonumber('1e3', 10)}
  math.randomseed(5) return {math.random(1000000), math.random(-5, 5), tostring(math.random())}
  return math.random(0)
  return math.random(2, 1)
  return math.random(1, 2, 3)
  return {bit.tobit(2^32 + 1.5), bit.tobit(2.5), bit.tohex(-1), bit.tohex(255, -4), bit.tohex(1, 0), bit.bswap(0x12345678)}
  return bit.band('x')
  return cjson.encode{1, 'a/\0\127\255"', {}, {a = cjson.null}, true, 0.1, 1e15, 2^53, 1e-5}
  return cjson.encode{[1] = 1, [5] = 5}
  return cjson.encode{[1] = 1, [500] = 5}
  return cjson.encode{[1.5] = 1}
  return cjson.encode{[true] = 1}
  return cjson.encode(type)
  return cjson.encode(0/0)
  return cjson.encode()
  local t = {} t[1] = t return cjson.encode(t)
  return cjson.decode(('['):rep(1001))
  return #cjson.decode(('['):rep(1000) .. (']'):rep(1000))
  return cjson.decode('["\\u00e9\\ud83d\\ude00\\u0000\\/\\n"]')
  return cjson.decode('"\\ud83d"')
  return cjson.decode('"\\ude00"')
  return cjson.decode('"\\x"')
  return cjson.decode('a\0')
  return cjson.decode(12)
  return {cjson.decode('null') == cjson.null, tostring(cjson.decode('-inf')), cjson.decode('0x10'), cjson.decode('+01')}
  return tostring(cjson.decode('0x.e'))
  local json = cjson.new() json.encode_number_precision(3) return json.encode(math.pi)
  local json = cjson.new() return {json.encode_sparse_array(true, 3)}, json.encode{[500] = 1}
  local json = cjson.new() json.encode_invalid_numbers('null') return json.encode{1/0}
  local json = cjson.new() json.decode_invalid_numbers(false) return json.decode('0x10')
  local json = cjson.new() json.encode_max_depth(1) return json.encode{{}}
  return cjson.encode_number_precision(15)
  return {cjson.encode(math.pi), cjson.decode_max_depth(), cjson.encode_keep_buffer()}
  return cmsgpack.pack()
  return cmsgpack.pack(nil, type, {}, {1, nil, 3}, 1/0, 2^63, -2^63, ('a'):rep(70000):sub(1, 300))
  local t = {} t[1] = t return cmsgpack.pack(t)
  return {cmsgpack.unpack('')}
  return cmsgpack.unpack('\196\1a')
  return cmsgpack.unpack('\221\255\255\255\255')
  return cmsgpack.unpack('\129\192\1')
  return {{cmsgpack.unpack_one('\1\2\3', 1)}, {cmsgpack.unpack_limit('\1\2\3', 5)}, {cmsgpack.unpack_limit('\1\2', 0, 1)}}
  return cmsgpack.unpack_one('\1', 5)
  return cmsgpack.unpack_one('\1', -1)
  return {struct.unpack('Bc0s', struct.pack('Bc0s', 3, 'abc', 'de'))}
  return {struct.size('!bdbh'), struct.size('!2bi8c3'), struct.unpack('>h', 'abcd', 3)}
  return struct.pack('q', 1)
  return struct.pack('i', 'x')
  return struct.pack('ii', 1)
  return struct.pack('c5', 'abc')
  return struct.pack('i40', 1)
  return struct.pack('!3i', 1)
  return struct.unpack('i', 'a')
  return struct.unpack('s', 'a')
  return struct.unpack('c0', 'a')
  return struct.unpack('b', 'a', 0)
  return struct.size('s')
`;

export const SHEBANGS = [
  '#!lua',
  '#!lua\nreturn x',
  '#!js\nreturn 1',
  '#!LUA\nreturn 1',
  '#!lua "\nreturn 1',
  '#!lua name=x\nreturn 1',
  '#!lua flags=\nreturn redis.call("set", "s", "text")',
  '#!lua flags=no-writes,nope\nreturn 1',
  '#!lua flags=no-writes\nreturn redis.call("set", "s", "text")',
  '#!lua flags=no-writes\nreturn redis.call("publish", "a", "b")',
  '#!lua flags=allow-oom,allow-stale flags=no-cluster,allow-cross-slot-keys,no-writes\nreturn redis.call("get", "s")',
  'return redis.call("del", "none")',
];

/** What follows `#!lua name=tools`. */
export const LIBRARY_BODIES = lines`
  return 1
  return os
  +
  x = 1
  return math
  redis.call('ping')
  redis.register_function()
  redis.register_function('f')
  redis.register_function({}, 1)
  redis.register_function('f', 1)
  redis.register_function('f-', function() end)
  redis.register_function('f', function() end) redis.register_function('f', function() end)
  redis.register_function{1}
  redis.register_function{}
  redis.register_function{function_name = {}}
  redis.register_function{function_name = 'f'}
  redis.register_function{description = {}}
  redis.register_function{callback = 1}
  redis.register_function{flags = 1}
  redis.register_function{flags = {'nope'}}
  redis.register_function('f', function(keys, args) return {keys, args, redis.call('get', keys[1])} end)
  redis.register_function('F', function() return KEYS end)
  redis.register_function('f', function() x = 1 end)
  redis.register_function('f', function() redis.register_function() end)
  local early = redis redis.register_function('f', function() early.register_function('g', type) end)
  local n = 0 redis.register_function('f', function() n = n + 1 return cjson.encode{n, ('a'):rep(n)} end)
  redis.register_function{function_name = 'f', description = 'd', flags = {'allow-oom', 'NO-writes'}, callback = function() return redis.call('del', 'none') end}
`;
