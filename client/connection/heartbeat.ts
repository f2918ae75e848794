// Tells a dead link from a slow one. A link is dead when a whole period passes with no sign of life while an answer is
// due. An answer is such a sign, and so is a steady flow of bytes, behind which the answer may be waiting. A trickle of
// updates is none: it leaves room for the answer, so the request must have been lost.

import { after, type Cancel } from '../events/timing.js';

/** As much as the server puts into one part of a message. */
export const BYTES_PER_SIGN = 4096;
/** More than buffers hold. An answer that has not come behind this many bytes of updates never will. */
const BACKLOG_BYTES_MAX = 32 * 1024 * 1024;
/** The server queues no update behind one this large, so its size says nothing about a backlog. */
const UPDATE_BYTES_COUNTED_MAX = 1024 * 1024;

export interface Patient {
  /** Whether silence counts against the link now. */
  isAnswerDue(): boolean;
  probe(): void;
  giveUp(): void;
}

export class Heartbeat {
  #silentBeats = 0;
  #bytesSinceSign = 0;
  #bytesSinceUpdate = 0;
  #backlogBytes = 0;
  #cancel: Cancel | undefined;

  /** With a period of 0 it never beats. */
  constructor(periodMs: number, patient: Patient) {
    if (periodMs) this.#schedule(periodMs, patient);
  }

  noteAnswer(): void {
    this.#silentBeats = this.#bytesSinceSign = this.#bytesSinceUpdate = this.#backlogBytes = 0;
  }

  noteUpdate(): void {
    this.#backlogBytes += Math.min(this.#bytesSinceUpdate, UPDATE_BYTES_COUNTED_MAX);
    this.#bytesSinceUpdate = 0;
  }

  noteBytes(count: number): void {
    this.#bytesSinceUpdate += count;
    this.#bytesSinceSign += count;
    if (this.#bytesSinceSign < BYTES_PER_SIGN || this.#backlogBytes > BACKLOG_BYTES_MAX) return;
    this.#silentBeats = this.#bytesSinceSign = 0;
  }

  stop(): void {
    this.#cancel?.();
  }

  #schedule(periodMs: number, patient: Patient): void {
    this.#cancel = after(periodMs, () => {
      this.#schedule(periodMs, patient);
      if (!patient.isAnswerDue()) this.noteAnswer();
      else if (this.#silentBeats++ > 0) patient.giveUp();
      else patient.probe();
    });
  }
}
