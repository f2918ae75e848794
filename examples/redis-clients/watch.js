import Redis from 'ioredis';

const redis = new Redis(process.env.TIDEWATCH_URL ?? 'redis://127.0.0.1:7379');

redis.on('message', (_channel, message) => {
  const result = JSON.parse(message);
  if (result.error) console.log(`Failed: ${result.error.code}`);
  else console.log(`Top three: ${result.map(([name, score]) => `${name} ${score}`).join(', ') || 'nobody'}`);
});

await redis.subscribe('__watch__:ZRANGE leaderboard 0 2 REV WITHSCORES');
