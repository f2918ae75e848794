/** What was thrown, in words. It may be anything, such as an error from a module's own realm. */
export function messageOf(thrown: unknown): string {
  try {
    if (typeof thrown !== 'object' || thrown === null || !('message' in thrown)) return String(thrown);
    // An error for a host with several addresses has a code and no message.
    return String(thrown.message).trim() || String('code' in thrown ? thrown.code : thrown);
  } catch {
    // Only a module throws values that have no text.
    return 'the module threw something that cannot be shown';
  }
}
