import { Component, type ReactElement, type ReactNode } from 'react';
import { TidewatchError } from 'tidewatch/client';
import { printable } from '../../shared/text.js';

const MESSAGE_LENGTH_MAX = 600;

export function messageOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return printable(error instanceof TidewatchError ? `${error.code} ${message}` : message, MESSAGE_LENGTH_MAX);
}

/** Nothing, without an error. */
export function Problem({ error }: { error: unknown }): ReactElement | null {
  if (!error) return null;
  return (
    <p className="problem" role="alert">
      {messageOf(error)}
    </p>
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }): ReactElement {
  return (
    <div className="empty">
      <p>{title}</p>
      <div className="muted">{children}</div>
    </div>
  );
}

/** Keeps a part that throws, as the watch of a key with a megabyte's name does, from taking the page with it. */
export class Boundary extends Component<{ children: ReactNode }, { error?: unknown }> {
  override state: { error?: unknown } = {};

  static getDerivedStateFromError(error: unknown): { error: unknown } {
    return { error };
  }

  override render(): ReactNode {
    return this.state.error ? <Problem error={this.state.error} /> : this.props.children;
  }
}
