import { type ReactElement, useState } from 'react';
import { useWatch } from 'tidewatch/react';
import { ConnectionNotice } from '../shared/connection-notice.js';
import { Masthead } from '../shared/masthead.js';
import { Following } from './following.js';
import { BOARD, formatNumber, type Name } from './players.js';
import { ScoreForm } from './score-form.js';
import { SimulationSwitch } from './simulation.js';
import { TopPlayers } from './top-players.js';

export function Page(): ReactElement {
  const [followed, follow] = useState<Name>();
  const { value: count } = useWatch(['ZCARD', BOARD]);
  return (
    <div className="page">
      <Masthead />
      <main>
        <div className="title">
          <div>
            <h1>Leaderboard</h1>
            <p className="muted">
              {count ? `${formatNumber(count)} ${count === 1 ? 'player' : 'players'}. ` : ''}
              Try it in two tabs at once.
            </p>
          </div>
          <SimulationSwitch />
        </div>
        <ConnectionNotice />
        <div className="columns">
          <TopPlayers followed={followed} onFollow={follow} />
          <div className="sidebar">
            <ScoreForm onSaved={follow} />
            <Following followed={followed} onFollow={follow} playerCount={count} />
          </div>
        </div>
      </main>
    </div>
  );
}
