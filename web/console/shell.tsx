import { Activity, type ComponentType, type ReactElement, use, useEffect, useSyncExternalStore } from 'react';
import { useConnectionState } from 'tidewatch/react';
import { ConnectionNotice } from '../shared/connection-notice.js';
import { Masthead } from '../shared/masthead.js';
import { KeysPage } from './keys/page.js';
import { Dialogs } from './kit/dialog.js';
import { Boundary, Problem } from './kit/problem.js';
import { LivePage } from './live/page.js';
import { MetricsPage } from './metrics/page.js';
import { PromptPage } from './prompt/page.js';
import { DatabaseContext, hasCode } from './session.js';
import { ViewsPage } from './views/page.js';

const DATABASES = Array.from({ length: 16 }, (_, index) => index);

interface Section {
  readonly id: string;
  readonly title: string;
  readonly Page: ComponentType<{ isShown: boolean }>;
  /** Other sections keep their state while hidden, but ask the server nothing. */
  readonly runsWhileHidden?: boolean;
}

const SECTIONS: readonly Section[] = [
  { id: 'keys', title: 'Keys', Page: KeysPage },
  { id: 'prompt', title: 'Prompt', Page: PromptPage, runsWhileHidden: true },
  { id: 'live', title: 'Live queries', Page: LivePage, runsWhileHidden: true },
  { id: 'views', title: 'Views', Page: ViewsPage },
  { id: 'metrics', title: 'Metrics', Page: MetricsPage, runsWhileHidden: true },
];

function onHashChange(listener: () => void): () => void {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

interface ShellProps {
  readonly onDatabase: (database: number) => void;
  readonly onSignOut: (() => void) | undefined;
}

export function Shell({ onDatabase, onSignOut }: ShellProps): ReactElement {
  const hash = useSyncExternalStore(onHashChange, () => location.hash);
  const shown = SECTIONS.find(({ id }) => `#${id}` === hash) ?? SECTIONS[0];
  const state = useConnectionState();
  useEffect(() => {
    document.title = `${shown.title} · Tidewatch`;
  }, [shown]);

  return (
    <div className="shell">
      <Masthead>
        <nav aria-label="Sections">
          {SECTIONS.map(({ id, title }) => (
            <a key={id} href={`#${id}`} aria-current={id === shown.id ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <select
          className="input database"
          aria-label="Database"
          value={use(DatabaseContext)}
          onChange={(event) => onDatabase(Number(event.target.value))}
        >
          {DATABASES.map((index) => (
            <option key={index} value={index}>
              db {index}
            </option>
          ))}
        </select>
        {onSignOut && (
          <button type="button" className="button quiet" onClick={onSignOut}>
            Sign out
          </button>
        )}
      </Masthead>
      {'error' in state && hasCode(state.error, 'DENIED') ? <Problem error={state.error} /> : <ConnectionNotice />}
      <Dialogs>
        <main>
          <h1 className="visually-hidden">{shown.title}</h1>
          {SECTIONS.map(({ id, Page, runsWhileHidden }) => (
            <Activity key={id} mode={id === shown.id || runsWhileHidden ? 'visible' : 'hidden'}>
              <div className={`section ${id}`} hidden={id !== shown.id}>
                <Boundary>
                  <Page isShown={id === shown.id} />
                </Boundary>
              </div>
            </Activity>
          ))}
        </main>
      </Dialogs>
    </div>
  );
}
