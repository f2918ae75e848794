import { type ReactElement, use, useEffect, useMemo, useState } from 'react';
import { printable } from '../../shared/text.js';
import { KeyDetail } from '../keys/detail.js';
import { type Stored, signatureOf } from '../kit/bytes.js';
import { Cell } from '../kit/cell.js';
import { Button } from '../kit/controls.js';
import { formatCount } from '../kit/format.js';
import { Boundary, Empty, Problem } from '../kit/problem.js';
import { itemsOf } from '../kit/replies.js';
import { type Poll, usePoll } from '../kit/use-poll.js';
import { DatabaseContext } from '../session.js';
import { type Description, describe } from './description.js';
import { conditionOf, Filter, type Typed } from './filters.js';
import './indexes.css';
import { Results } from './results.js';

const INTERVAL_MS = 1500;
/** Each search that is watched has a cost, so none is started for every letter. */
const TYPING_PAUSE_MS = 150;
/** Further fields of an index get no column and no filter. */
const SHOWN_FIELDS_MAX = 24;
const NAME_LENGTH_MAX = 80;
/** After an index's name, it asks one group of a cluster for its own part. */
const LOCAL_SUFFIX = '@local';

const NAMES: Poll<string[]> = {
  read: async (client) => itemsOf(await client.command('FT._LIST')).filter((name) => typeof name === 'string'),
  intervalMs: INTERVAL_MS,
};

export function IndexesPage(): ReactElement {
  return <Indexes key={use(DatabaseContext)} />;
}

function Indexes(): ReactElement {
  const { value: names, error } = usePoll(NAMES);
  const [chosen, choose] = useState<string>();
  if (!names) return <Problem error={error} />;
  if (names.length === 0) {
    return (
      <Empty title="No indexes yet">
        Make one at the prompt, as with <code>FT.CREATE tasks PREFIX 1 task: SCHEMA title TEXT due NUMERIC</code>.
      </Empty>
    );
  }
  const name = names.find((each) => each === chosen) ?? names[0];
  // An index that someone adds must not take the place of the one that is shown.
  if (name !== chosen) choose(name);
  return (
    <section className="card panel index-panel" aria-label="Index">
      <Index name={name}>
        <select
          className="input"
          aria-label="Index"
          value={names.indexOf(name)}
          onChange={({ target }) => choose(names[Number(target.value)])}
        >
          {names.map((each, at) => (
            <option key={each} value={at}>
              {printable(each, NAME_LENGTH_MAX)}
            </option>
          ))}
        </select>
      </Index>
    </section>
  );
}

function Index({ name, children: menu }: { name: string; children: ReactElement }): ReactElement {
  const poll = useMemo<Poll<Description>>(
    () => ({ read: (client) => describe(client, name), intervalMs: INTERVAL_MS }),
    [name],
  );
  const { value: index, error } = usePoll(poll);
  return (
    <>
      <header>
        <div>{menu}</div>
        {index && <Facts index={index} />}
      </header>
      <Problem error={error} />
      {index && index.builtShare < 1 && (
        <Empty title="The index is being built">{Math.floor(index.builtShare * 100)}% done</Empty>
      )}
      {index?.builtShare === 1 && (
        <Boundary key={JSON.stringify([name, index.fields])}>
          <Documents name={index.isPartial ? name + LOCAL_SUFFIX : name} index={index} />
        </Boundary>
      )}
    </>
  );
}

function Facts({ index }: { index: Description }): ReactElement {
  const { storage, prefixes, documentCount, isPartial, failures } = index;
  return (
    <p className="facts muted">
      <span>{storage === 'JSON' ? 'JSON' : 'Hashes'}</span>
      <span>
        {prefixes.includes('') ? 'All keys' : <Cell value={prefixes.length > 1 ? [...prefixes] : prefixes[0]} />}
      </span>
      <span>{formatCount(documentCount, 'document')}</span>
      {isPartial && <strong>Only this group's part</strong>}
      {failures.count > 0 && (
        <span className="failures">
          {formatCount(failures.count, 'key')} not indexed, such as <Cell value={failures.lastKey} />:{' '}
          <Cell value={failures.lastReason} />
        </span>
      )}
    </p>
  );
}

function Documents({ name, index }: { name: string; index: Description }): ReactElement {
  const [typed, setTyped] = useState<Typed>(new Map());
  const [applied, apply] = useState(typed);
  const [opened, open] = useState<Stored>();
  useEffect(() => {
    const timer = setTimeout(() => apply(typed), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);

  const fields = index.fields.slice(0, SHOWN_FIELDS_MAX);
  const filtered = fields.filter(({ isIndexed }) => isIndexed);
  return (
    <>
      {/* It stays while a key is open, and so keeps its order and page. */}
      <div className="documents" hidden={opened !== undefined}>
        <search className="filters">
          {filtered.map((field) => (
            <Filter
              key={field.name}
              field={field}
              texts={typed.get(field.name)}
              onChange={(texts) => setTyped(new Map(typed).set(field.name, texts))}
            />
          ))}
        </search>
        <Results
          index={name}
          fields={fields}
          where={conditionOf(filtered, applied)}
          whereId={JSON.stringify([...applied])}
          onOpen={open}
        />
      </div>
      {opened !== undefined && (
        <section className="documents panel detail-panel" aria-label="Selected document">
          <Button kind="quiet" onClick={() => open(undefined)}>
            ‹ All documents
          </Button>
          <Boundary key={signatureOf(opened)}>
            <KeyDetail name={opened} onMoved={open} />
          </Boundary>
        </section>
      )}
    </>
  );
}
