import { type ReactElement, type ReactNode, useEffect } from 'react';
import { useClient } from 'tidewatch/react';
import type { Stored } from '../../kit/bytes.js';
import { Button, IconButton } from '../../kit/controls.js';
import { type Form, useDialog } from '../../kit/dialog.js';
import { Pager, type Paging } from '../../kit/paging.js';
import { Empty, Problem } from '../../kit/problem.js';
import { type Column, type Row, Table } from '../../kit/table.js';
import { type Scan, type Scanned, useScan } from '../use-scan.js';
import type { KeyType } from './key-type.js';

export interface Element extends Row {
  /** What names it in the question before its removal. */
  readonly subject: Stored;
  readonly edit: Pick<Form, 'fields' | 'submit' | 'subject'> | undefined;
  remove(): Promise<unknown>;
}

interface CollectionProps {
  readonly type: KeyType;
  readonly name: Stored;
  readonly columns: readonly Column[];
  /** Undefined while a page loads. */
  readonly elements: readonly Element[] | undefined;
  readonly error: unknown;
  readonly paging: Paging;
  /** Reads the page again, where it is not watched. */
  readonly onRescan?: () => void;
  /** Controls for the toolbar. */
  readonly children: ReactNode;
}

/** A page of any collection, with the ways to add, edit and remove an element. */
export function Collection(props: CollectionProps): ReactElement {
  const { type, name, columns, elements, error, paging, onRescan, children } = props;
  const client = useClient();
  const openDialog = useDialog();
  const [unit] = type.unit;
  const ask = (form: Form): void => openDialog({ ...form, submit: (entered) => form.submit(entered).then(onRescan) });

  const add = (): void =>
    ask({
      title: `Add ${unit}`,
      fields: type.fields,
      action: 'Add',
      async submit(entered) {
        if ((await client.command(type.insertion(name, entered))) === 0) throw existsAlready(unit);
      },
    });
  const actionsOf = ({ subject, edit, remove }: Element): ReactNode => (
    <>
      {edit && (
        <IconButton icon="edit" label="Edit" onClick={() => ask({ title: `Edit ${unit}`, action: 'Save', ...edit })} />
      )}
      <IconButton
        icon="remove"
        label="Remove"
        onClick={() =>
          ask({ title: `Remove this ${unit}?`, subject, action: 'Remove', isDestructive: true, submit: remove })
        }
      />
    </>
  );

  return (
    <>
      <div className="toolbar">
        {children}
        {onRescan && <IconButton icon="refresh" label="Scan this key again" onClick={onRescan} />}
        <Button onClick={add}>Add {unit}</Button>
      </div>
      <div className="panel-body" aria-busy={!elements && !error}>
        <Problem error={error} />
        {elements && (
          <Table
            label="Value"
            columns={[...columns, { title: 'Actions', kind: 'actions' }]}
            rows={elements.map((element) => ({ ...element, cells: [...element.cells, actionsOf(element)] }))}
          />
        )}
        {elements?.length === 0 && <Empty title="Nothing here" />}
      </div>
      <Pager {...paging} />
    </>
  );
}

export function existsAlready(unit: string): Error {
  return new Error(`This ${unit} exists already.`);
}

/** A scan that is also made again as soon as the collection's length changes. */
export function useElementScan<T>(scan: Scan<T>, length: number): Scanned<T> {
  const scanned = useScan(scan);
  const { isPolled, refresh } = scanned;
  useEffect(() => {
    if (isPolled) refresh();
  }, [length]);
  return scanned;
}
