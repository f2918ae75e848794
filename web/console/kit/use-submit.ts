import { type SyntheticEvent, useState } from 'react';

interface Submission {
  readonly onSubmit: (event: SyntheticEvent) => void;
  readonly isBusy: boolean;
  /** What the last attempt threw. */
  readonly error: unknown;
}

/** Runs a form's work, one attempt at a time. */
export function useSubmit(work: () => Promise<void>): Submission {
  const [state, setState] = useState<Omit<Submission, 'onSubmit'>>({ isBusy: false, error: undefined });
  const onSubmit = (event: SyntheticEvent): void => {
    event.preventDefault();
    if (state.isBusy) return;
    setState({ isBusy: true, error: undefined });
    work().then(
      () => setState({ isBusy: false, error: undefined }),
      (error) => setState({ isBusy: false, error }),
    );
  };
  return { ...state, onSubmit };
}
