import { type ReactElement, type ReactNode, useEffect, useRef, useState } from 'react';
import { signatureOf } from './bytes.js';

const FLASH = [{ backgroundColor: 'var(--flash)' }, { backgroundColor: 'transparent' }];
const FLASH_MS = 1600;

export interface Column {
  readonly title: string;
  /** By default a column is text, and shares the width that is left. */
  readonly kind?: 'position' | 'number' | 'label' | 'actions';
}

export interface Row {
  /** Unique in the table. */
  readonly id: string | number;
  /** A row is highlighted when the table had no row with this content before. */
  readonly content: unknown;
  readonly cells: readonly ReactNode[];
}

interface TableProps {
  readonly label: string;
  readonly columns: readonly Column[];
  readonly rows: readonly Row[];
}

/** Marks the rows that the last change brought. Give it a new `key` where all rows change for another reason. */
export function Table({ label, columns, rows }: TableProps): ReactElement {
  const signatures = rows.map(({ content }) => signatureOf(content));
  const changed = useChanged(signatures);
  return (
    <div className="table">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ title, kind }) => (
              <th key={title} scope="col" className={kind}>
                <span className={kind === 'actions' ? 'visually-hidden' : undefined}>{title}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map(({ id, cells }, i) => (
            <TableRow key={id} change={changed[i] ? signatures[i] : undefined}>
              {columns.map(({ title, kind }, column) => (
                <td key={title} className={kind}>
                  {cells[column]}
                </td>
              ))}
            </TableRow>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function TableRow({ change, children }: { change: string | undefined; children: ReactNode }): ReactElement {
  const row = useRef<HTMLTableRowElement>(null);
  useEffect(() => {
    if (change !== undefined) row.current?.animate(FLASH, { duration: FLASH_MS, easing: 'ease-in' });
  }, [change]);
  return (
    <tr ref={row} data-changed={change !== undefined || undefined}>
      {children}
    </tr>
  );
}

/** For each signature, whether it is new. Equal ones are counted, so that a second copy of a row is new too. */
function useChanged(signatures: readonly string[]): readonly boolean[] {
  const [last, setLast] = useState({ signatures, changed: signatures.map(() => false) });
  const before = last.signatures;
  if (signatures.length === before.length && signatures.every((each, i) => each === before[i])) return last.changed;
  const copies = new Map<string, number>();
  for (const signature of before) copies.set(signature, (copies.get(signature) ?? 0) + 1);
  const changed = signatures.map((signature) => {
    const left = copies.get(signature) ?? 0;
    copies.set(signature, left - 1);
    return left <= 0;
  });
  setLast({ signatures, changed });
  return changed;
}
