import { createServer } from 'tidewatch';

const server = await createServer({ port: false, httpPort: false });
const db = server.connect();
await db.command('HSET', 'stock', 'apples', 5, 'pears', 3);

const stock = db.watch(['HMGET', 'stock', 'apples', 'pears']);
await stock.ready();
stock.subscribe(([apples, pears]) => console.log(`${apples} apples, ${pears} pears`));

await db.transaction([
  ['HINCRBY', 'stock', 'apples', -2],
  ['HINCRBY', 'stock', 'pears', -1],
]);

await server.close();
