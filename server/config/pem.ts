// Keys and certificates in PEM. OpenSSL takes the first block that suits it and passes over the rest in silence.

import { decodeTextFile, readSmallFile, TextFileError } from './text-file.js';

const BEGINNING = /-----BEGIN ([A-Z\d ]+)-----/g;
/** DER and PKCS #12 start with a sequence, whose length is this byte or the next ones. */
const DER_SEQUENCE = 0x30;

export interface PemBlock {
  /** Such as `PUBLIC KEY`. */
  readonly label: string;
  /** It lacks its last line where the file does, so that a parser refuses it. */
  readonly pem: string;
}

/** Throws a TextFileError. */
export function readPemFile(file: string): string {
  const bytes = readSmallFile(file);
  if (bytes[0] === DER_SEQUENCE && !bytes.includes('-----BEGIN ')) {
    throw new TextFileError(`${file} is not in PEM, and may be DER or PKCS #12: convert it with openssl`);
  }
  return decodeTextFile(bytes, file).text;
}

/** Each block once, in order. */
export function pemBlocksOf(text: string): PemBlock[] {
  const beginnings = [...text.matchAll(BEGINNING)];
  const blocks = beginnings.map(({ 0: firstLine, 1: label, index }, at) => {
    const lastLine = `-----END ${label}-----`;
    const [body, rest] = text.slice(index + firstLine.length, beginnings[at + 1]?.index).split(lastLine);
    return { label, pem: `${firstLine}\n${linesOf(body)}\n${rest === undefined ? '' : `${lastLine}\n`}` };
  });
  return [...new Map(blocks.map((block) => [block.pem, block])).values()];
}

/** A key that was pasted through a variable or a YAML file has indented lines, or spaces or `\n` for its line ends. */
function linesOf(body: string): string {
  const text = body.replace(/\\[rn]/g, '\n').trim();
  // An encrypted key of the old kind has headers, and a blank line after them.
  const hasHeaders = text.includes(':');
  return text
    .split(hasHeaders ? '\n' : /\s+/)
    .map((line) => line.trim())
    .join('\n');
}

/** The one private key among the blocks, if there is any. Throws a TypeError that begins with `subject`. */
export function privateKeyIn(text: string, subject: string): string | undefined {
  const keys = pemBlocksOf(text).filter(({ label }) => label.endsWith('PRIVATE KEY'));
  if (keys.length > 1) throw new TypeError(`${subject} holds ${keys.length} private keys: keep only the one to use`);
  if (keys[0]?.label.startsWith('OPENSSH')) {
    throw new TypeError(`${subject} is in OpenSSH's format: "openssl genpkey" makes a key in PEM`);
  }
  return keys[0]?.pem;
}

/** For a caller that hands the key to OpenSSL. Throws an error that names the file. */
export function readPrivateKeyFile(file: string): string {
  const pem = privateKeyIn(readPemFile(file), file);
  if (pem === undefined) throw new TextFileError(`${file} holds no private key in PEM`);
  return pem;
}
