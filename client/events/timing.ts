// React Native's signals have no `timeout`, `throwIfAborted` or `reason`, and older ones have no `queueMicrotask`.

/** A little longer, and the delay overflows, so that the timer fires at once. */
const TIMER_MS_MAX = 2e9;

export type Cancel = () => void;

export function after(delayMs: number, task: () => void): Cancel {
  const timer = setTimeout(task, Math.min(delayMs, TIMER_MS_MAX));
  return () => clearTimeout(timer);
}

/** Runs `task` once the running code has returned. */
export function soon(task: () => void): void {
  if (typeof queueMicrotask === 'function') queueMicrotask(task);
  else void Promise.resolve().then(task);
}

/** Calls `task` if `signal` aborts before the returned function is called. */
export function onAbort(signal: AbortSignal | undefined, task: () => void): Cancel {
  signal?.addEventListener('abort', task);
  return () => signal?.removeEventListener('abort', task);
}

function reasonOf(signal: AbortSignal | undefined): unknown {
  if (signal?.reason !== undefined) return signal.reason;
  return Object.assign(new Error('This operation was aborted'), { name: 'AbortError' });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw reasonOf(signal);
}

/** Rejects with the signal's reason as soon as it aborts. */
export async function abortable<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
  throwIfAborted(signal);
  return new Promise((resolve, reject) => {
    const cancel = onAbort(signal, () => reject(reasonOf(signal)));
    work().then(resolve, reject).finally(cancel);
  });
}
