/** A server's end, which its owner, SHUTDOWN or a fault may ask for, any number of times. */
export class Lifetime {
  /** Never rejects: it resolves to the fault, if there was one. */
  readonly ended: Promise<Error | undefined>;
  #resolve: (fault: Error | undefined) => void = () => {};
  #stopping: Promise<void> | undefined;

  constructor(private readonly stop: () => Promise<void>) {
    this.ended = new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  get isEnding(): boolean {
    return this.#stopping !== undefined;
  }

  end(fault?: Error): Promise<Error | undefined> {
    if (this.#stopping) return this.ended;
    this.#stopping = this.stop();
    this.#stopping.then(
      () => this.#resolve(fault),
      (error: unknown) => this.#resolve(fault ?? (error instanceof Error ? error : new Error(String(error)))),
    );
    return this.ended;
  }

  /** Rejects where stopping itself fails. */
  async endOrThrow(): Promise<void> {
    await this.end();
    await this.#stopping;
  }
}
