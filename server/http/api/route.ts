// Routes are data. Fastify's routes, the checks of their input and the OpenAPI document all derive from these fields.

import type { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { HttpError } from '../errors.js';
import type { ApiCall } from './call.js';

export const JSON_TYPE = 'application/json';

/** A response that is encoded already. */
export class Content {
  constructor(
    readonly type: string,
    readonly body: Buffer | string | Readable,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {}
}

export interface Operation {
  readonly method: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  /** As Fastify takes it: `/admin/clients/:id`. */
  readonly url: string;
  readonly summary: string;
  /** The rights that it takes, in words. An operation without any is open to all. */
  readonly needs?: string;
  /** Those of the path and those of the query string. */
  readonly parameters?: z.ZodObject;
  readonly body?: z.ZodType;
  /** The schema of its JSON, or the media types of what is no JSON. */
  readonly result: z.ZodType | readonly string[];
}

export interface Route extends Operation {
  answer(call: ApiCall, request: FastifyRequest): Promise<unknown>;
}

interface RouteSpec<P extends z.ZodObject, B, R> extends Operation {
  readonly needs: string;
  readonly parameters: P;
  readonly body: z.ZodType<B>;
  readonly result: z.ZodType<R> | readonly string[];
  handle(call: ApiCall, parameters: z.output<P>, body: B, request: FastifyRequest): Promise<NoInfer<R> | Content>;
}

export const NO_PARAMETERS = z.strictObject({});
export const NO_BODY = z.strictObject({}, 'must be empty').optional();

export function route<P extends z.ZodObject, B, R = never>({ handle, ...spec }: RouteSpec<P, B, R>): Route {
  return {
    ...spec,
    body: Object.is(spec.body, NO_BODY) ? undefined : spec.body,
    async answer(call, request) {
      const parameters = checked(spec.parameters, Object.assign({}, request.query, request.params), 'parameter');
      return handle(call, parameters, checked(spec.body, request.body, 'field'), request);
    },
  };
}

/** An integer in a path or a query string. */
export function integerParameter(min: number, max: number): z.ZodType<number> {
  const error = `must be an integer from ${min} to ${max}`;
  const fromText = (text: unknown): unknown => (typeof text === 'string' && /^\d+$/.test(text) ? Number(text) : text);
  return z.preprocess(fromText, z.int(error).min(min, error).max(max, error));
}

/** How much of a client's text an error repeats. */
const ECHO_LENGTH_MAX = 128;

function checked<T extends z.ZodType>(schema: T, input: unknown, noun: 'parameter' | 'field'): z.output<T> {
  const parsed = schema.safeParse(input);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  const isUnknown = issue.code === 'unrecognized_keys';
  const name = (isUnknown ? issue.keys[0] : issue.path.join('.')).slice(0, ECHO_LENGTH_MAX);
  throw new HttpError(400, isUnknown ? `unknown ${noun} '${name}'` : `${name || 'the body'} ${issue.message}`);
}
