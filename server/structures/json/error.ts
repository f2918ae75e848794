/** Text that is no JSON or no path, or work that passes a bound. The message is fit for a reply, but has no error code. */
export class JsonError extends Error {
  override readonly name = 'JsonError';
}
