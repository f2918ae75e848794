import { type ReactElement, useMemo, useState } from 'react';
import { type Client, toBytes } from 'tidewatch/client';
import { useClient, useWatch } from 'tidewatch/react';
import { hexDump, isSame, readable, type Stored } from '../../kit/bytes.js';
import { Button, Choice, Seek } from '../../kit/controls.js';
import { type Form, useDialog } from '../../kit/dialog.js';
import { formatCount } from '../../kit/format.js';
import { Pager, POSITION_PATTERN, useWindow } from '../../kit/paging.js';
import { Problem } from '../../kit/problem.js';
import { changedMeanwhile, writeGuarded } from '../guarded.js';
import type { KeyType, ValueProps } from './key-type.js';

/** A longer string is shown and edited a window at a time. */
const WINDOW_BYTES = 64 * 1024;
/** The edge of a window may cut this many bytes off a character. */
const CUT_BYTES_MAX = 3;
const FORMATS = [
  ['text', 'Text'],
  ['hex', 'Hex'],
] as const;

export const STRING: KeyType = {
  name: 'string',
  title: 'String',
  lengthCommand: 'STRLEN',
  unit: ['byte'],
  fields: [{ label: 'Value', kind: 'value' }],
  insertion: (key, entered) => ['APPEND', key, entered('Value')],
  View: StringView,
};

function editForm(client: Client, key: Stored, start: number, seen: Stored, isWhole: boolean): Form {
  const size = toBytes(seen).length;
  const sameSize = `A part of a long string must keep its length of ${formatCount(size, 'byte')}.`;
  return {
    title: isWhole ? 'Edit value' : 'Edit this part',
    fields: [{ label: 'Value', kind: 'value', initial: seen, hint: isWhole ? undefined : sameSize }],
    action: 'Save',
    async submit(entered) {
      const value = entered('Value');
      const { length } = toBytes(value);
      if (!isWhole && length !== size) throw new Error(`${sameSize} This has ${formatCount(length, 'byte')}.`);
      await writeGuarded(client, key, async (own) => {
        // A byte more shows whether what was the whole has grown.
        const current = await own.command('GETRANGE', key, start, start + size - (isWhole ? 0 : 1));
        if (!isSame(current, seen) || !(await own.command('EXISTS', key))) throw changedMeanwhile('The value');
        return [isWhole ? ['SET', key, value, 'KEEPTTL'] : ['SETRANGE', key, start, value]];
      });
    },
  };
}

function looksLikeText(value: Stored, isWhole: boolean): boolean {
  if (typeof value === 'string') return !value.includes('\0');
  return !isWhole && !/[\0\ufffd]/.test(new TextDecoder().decode(value).slice(CUT_BYTES_MAX, -CUT_BYTES_MAX));
}

function StringView({ name, length }: ValueProps): ReactElement {
  const client = useClient();
  const openDialog = useDialog();
  const [chosen, setFormat] = useState<'text' | 'hex'>();
  const { start, stop, seek, ...paging } = useWindow(length, WINDOW_BYTES, 0);
  const { value, error } = useWatch(['GETRANGE', name, start, stop]);
  const isWhole = start === 0 && length <= WINDOW_BYTES;
  const format = chosen ?? (looksLikeText(value ?? '', isWhole) ? 'text' : 'hex');
  const text = useMemo(
    () => (format === 'hex' ? hexDump(toBytes(value ?? ''), start) : readable(value ?? '')),
    [format, value, start],
  );
  const append = (): void =>
    openDialog({
      title: 'Append to value',
      fields: STRING.fields,
      action: 'Append',
      submit: (entered) => client.command(STRING.insertion(name, entered)),
    });

  return (
    <>
      <div className="toolbar">
        {!isWhole && <Seek label="Go to byte" pattern={POSITION_PATTERN} onSeek={seek} />}
        <Choice label="Show as" options={FORMATS} value={format} onChange={setFormat} />
        <Button onClick={append}>Append</Button>
        <Button onClick={() => value !== undefined && openDialog(editForm(client, name, start, value, isWhole))}>
          Edit
        </Button>
      </div>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, and holds nothing else to focus */}
      <section className="panel-body" aria-label="Value" aria-busy={value === undefined && !error} tabIndex={0}>
        <Problem error={error} />
        <pre className="string" data-format={format}>
          {text}
        </pre>
      </section>
      {!isWhole && <Pager {...paging} />}
    </>
  );
}
