import { type ReactElement, use, useEffect, useMemo, useRef, useState } from 'react';
import { useClient } from 'tidewatch/react';
import { printable } from '../../shared/text.js';
import { Button } from '../kit/controls.js';
import { Empty, messageOf } from '../kit/problem.js';
import { splitWords } from '../kit/words.js';
import { DatabaseContext, RefusalContext } from '../session.js';
import { CommandInput } from './command-input.js';
import { PromptConnection } from './connection.js';
import { helpOn, useDocs } from './docs.js';
import { readHistory, remember } from './history.js';
import './prompt.css';
import { replyText } from './reply-text.js';

/** The oldest goes first. */
const EXCHANGES_MAX = 100;
const ECHO_LENGTH_MAX = 2000;

interface Exchange {
  readonly id: number;
  readonly prefix: string;
  readonly line: string;
  /** Undefined while the command runs. */
  readonly answer?: { readonly text: string; readonly isError: boolean };
}

export function PromptPage({ isShown }: { isShown: boolean }): ReactElement {
  const [client, database, noteRefusal] = [useClient(), use(DatabaseContext), use(RefusalContext)];
  const docs = useDocs();
  const connection = useMemo(() => new PromptConnection(client, database), [client, database]);
  const [history, setHistory] = useState<readonly string[]>(readHistory);
  const [exchanges, setExchanges] = useState<readonly Exchange[]>([]);
  const input = useRef<HTMLInputElement>(null);
  const transcript = useRef<HTMLDivElement>(null);
  const last = exchanges.at(-1);
  const isBusy = last !== undefined && !last.answer;
  const prefix = `db${connection.database}${connection.queued ? '(TX)' : ''}>`;

  useEffect(() => () => connection.close(), [connection]);
  useEffect(() => {
    if (isShown) input.current?.focus();
  }, [isShown]);
  useEffect(() => {
    if (isShown && last) transcript.current?.scrollTo(0, transcript.current.scrollHeight);
  }, [isShown, last]);

  const answerTo = async (line: string): Promise<string> => {
    const words = splitWords(line);
    if (String(words[0]).toLowerCase() === 'help') return helpOn(docs, words.slice(1).join(' '));
    return replyText(words, await connection.run(words));
  };
  const enter = (line: string): boolean => {
    if (isBusy) return false;
    setHistory(remember(history, line));
    if (line.trim().toLowerCase() === 'clear') {
      setExchanges([]);
      return true;
    }
    const exchange: Exchange = { id: (last?.id ?? 0) + 1, prefix, line };
    const finish = (text: string, isError: boolean): void =>
      setExchanges((all) => all.map((each) => (each === exchange ? { ...each, answer: { text, isError } } : each)));
    setExchanges([...exchanges, exchange].slice(-EXCHANGES_MAX));
    answerTo(line).then(
      (text) => finish(text, false),
      (error) => {
        noteRefusal(error);
        finish(`(error) ${messageOf(error)}`, true);
      },
    );
    return true;
  };
  const stop = (): void => {
    connection.close();
    input.current?.focus();
  };

  return (
    <div className="card panel">
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, and holds nothing else to focus */}
      <div ref={transcript} className="panel-body transcript" role="log" aria-label="Transcript" tabIndex={0}>
        {!last && (
          <Empty title="Run any command">
            Quote as in redis-cli. <code>help</code> lists the groups of commands, and <code>help zadd</code> describes
            one.
          </Empty>
        )}
        {exchanges.map(({ id, prefix, line, answer }) => (
          <div key={id} className="exchange">
            <p>
              <span className="prefix">{prefix}</span> {printable(line, ECHO_LENGTH_MAX)}
            </p>
            {answer ? <pre data-error={answer.isError}>{answer.text}</pre> : <p className="waiting">Waiting…</p>}
          </div>
        ))}
      </div>
      <CommandInput
        ref={input}
        label="Command"
        placeholder="Type a command"
        hint="Tab completes, ↑ and ↓ recall, and Esc stops a command that waits."
        prefix={<span className="prefix">{prefix}</span>}
        docs={docs}
        history={history}
        onEnter={enter}
        onInterrupt={isBusy ? stop : undefined}
      >
        {isBusy && <Button onClick={stop}>Stop</Button>}
        <button type="submit" className="button primary" aria-disabled={isBusy}>
          Run
        </button>
      </CommandInput>
    </div>
  );
}
