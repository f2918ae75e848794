/** Returns a function that runs `work` on a server, and gives the notifications that it caused as "event key". */
export const keyEventsOf = (work) => async (server) => {
  const subscriber = server.resp();
  await subscriber.runAll('HELLO 3', 'CONFIG SET notify-keyspace-events EA');
  subscriber.post('PSUBSCRIBE', '__keyevent@0__:*');
  await subscriber.run('PING');
  await work(server);
  await subscriber.run('PING');
  return subscriber.pushes.slice(1).map(([, , channel, key]) => `${channel.split(':')[1]} ${key}`);
};
