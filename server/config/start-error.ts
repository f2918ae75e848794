/** The server cannot start, for reasons that its user can mend. */
export class StartError extends Error {
  override readonly name = 'StartError';
  /** Each is one line. */
  readonly problems: readonly string[];

  constructor(problems: string | readonly string[], options?: ErrorOptions) {
    super([problems].flat().join('\n'), options);
    this.problems = [problems].flat();
  }
}
