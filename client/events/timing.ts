/** A little longer, and the delay overflows, so that the timer fires at once. */
const TIMER_MS_MAX = 2e9;

export type Cancel = () => void;

export function after(delayMs: number, task: () => void): Cancel {
  const timer = setTimeout(task, Math.min(delayMs, TIMER_MS_MAX));
  return () => clearTimeout(timer);
}

/** Calls `task` if `signal` aborts before the returned function is called. */
export function onAbort(signal: AbortSignal | undefined, task: () => void): Cancel {
  signal?.addEventListener('abort', task);
  return () => signal?.removeEventListener('abort', task);
}

/** Rejects with the signal's reason as soon as it aborts. */
export async function abortable<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
  signal?.throwIfAborted();
  return new Promise((resolve, reject) => {
    const cancel = onAbort(signal, () => reject(signal?.reason));
    work().then(resolve, reject).finally(cancel);
  });
}
