import { requestsOf } from './sequence.js';

/** As redis-cli reads it. */
function quote(text) {
  if (/^[\w.*+\-:()[\]]+$/.test(text)) return text;
  const escaped = (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return `"${text.replace(/[^ -~]|["\\]/g, escaped)}"`;
}

const showRequest = (args) => args.map(quote).join(' ');

function showFrame({ type, value }) {
  if (Array.isArray(value)) return `${type}[${value.map(showFrame).join(', ')}]`;
  return type + (value === null ? '-1 (null)' : type === '$' ? `"${quote(value).replaceAll('"', '')}"` : value);
}

export function describeDifference({ steps, difference: { args, ours, theirs, finalDb } }) {
  return [
    ...steps.flatMap(requestsOf).map((request) => `  ${showRequest(request)}`),
    `${finalDb === undefined ? 'The reply' : `The final data of database ${finalDb}`} differs: ${showRequest(args)}`,
    `  Tidewatch: ${showFrame(ours)}`,
    `  Redis:     ${showFrame(theirs)}`,
  ].join('\n');
}
