import { StrictMode, useEffect, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { connect } from 'tidewatch/client';
import { TidewatchProvider, useClient, useWatch } from 'tidewatch/react';

const PREFIX = 'online:';
const BEAT_MS = 1000;
/** Long enough for a few beats to be late. */
const LIFE_MS = 5000;

function useHeartbeat(name) {
  const db = useClient();
  useEffect(() => {
    if (!name) return;
    // The next beat makes up for one that fails.
    const beat = () => db.command('SET', PREFIX + name, 1, 'PX', LIFE_MS).catch(() => {});
    beat();
    const timer = setInterval(beat, BEAT_MS);
    return () => clearInterval(timer);
  }, [db, name]);
}

function Room() {
  const [me, setMe] = useState('');
  useHeartbeat(me);
  const { value: keys = [], status } = useWatch(['KEYS', `${PREFIX}*`]);
  const names = keys.map((key) => key.slice(PREFIX.length)).sort();

  return (
    <>
      <h1>{status === 'live' ? `${names.length} online` : 'Connecting…'}</h1>
      <ul>
        {names.map((name) => (
          <li key={name}>{name === me ? `${name} (you)` : name}</li>
        ))}
      </ul>
      {!me && (
        <form action={(fields) => setMe(fields.get('name'))}>
          <label>
            Name <input name="name" required maxLength={40} />
          </label>{' '}
          <button type="submit">Join</button>
        </form>
      )}
    </>
  );
}

createRoot(document.querySelector('main')).render(
  <StrictMode>
    <TidewatchProvider client={connect('/ws', { database: 1, offlineWaitMsMax: BEAT_MS })}>
      <Room />
    </TidewatchProvider>
  </StrictMode>,
);
