// The arguments of GEOSEARCH and of the older GEORADIUS commands, read into one kind of request.

import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseDouble, parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ReadonlySortedSet } from '../../structures/sorted-set.js';
import { type Point, pointOf } from './grid.js';
import { parsePoint, parseUnit } from './notation.js';
import { Polygon } from './polygon.js';
import type { Outline } from './sphere.js';

const UNKNOWN_MEMBER = new ReplyError('could not decode requested zset member');
const BAD_RADIUS = new ReplyError('need numeric radius');
const BAD_WIDTH = new ReplyError('need numeric width');
const BAD_HEIGHT = new ReplyError('need numeric height');
const NEGATIVE_RADIUS = new ReplyError('radius cannot be negative');
const NEGATIVE_BOX = new ReplyError('height or width cannot be negative');
const BAD_VERTEX_COUNT = new ReplyError('invalid number of vertices');
const TOO_FEW_VERTICES = new ReplyError('GEOSEARCH BYPOLYGON must have at least 3 vertices');
const COUNT_NOT_POSITIVE = new ReplyError('COUNT must be > 0');
const ANY_WITHOUT_COUNT = new ReplyError('the ANY argument requires COUNT argument');

/** What a command's name settles. */
export interface SearchForm {
  /** Options give the area, or the first arguments do: a circle around a point or around a member. */
  readonly area: 'options' | 'point' | 'member';
  readonly mayStore: boolean;
}

export function sourceIndexOf({ area, mayStore }: SearchForm): number {
  return area === 'options' && mayStore ? 2 : 1;
}

/** Constructing one checks all of the arguments. It takes the set because an unknown member is an error in its turn. */
export class SearchRequest {
  /** Undefined only where the set is missing and the search is around a member. */
  centre: Point | undefined;
  outline: Outline | undefined;
  /** In place of an outline. It has a centre of its own. */
  polygon: Polygon | undefined;
  metersPerUnit = 1;
  order: 'asc' | 'desc' | undefined;
  count = Infinity;
  /** Any `count` places will do, not only the nearest. */
  takesAny = false;
  withDistance = false;
  withHash = false;
  withPoint = false;
  destination: Bytes | undefined;
  storesDistance = false;

  readonly #cursor: ArgumentCursor;
  #centredOn: 'point' | 'member' | undefined;

  constructor(
    args: Args,
    form: SearchForm,
    private readonly set: ReadonlySortedSet | undefined,
  ) {
    this.#cursor = new ArgumentCursor(args, sourceIndexOf(form) + 1);
    const isModern = form.area === 'options';
    if (!isModern) this.#readLeadingCircle(form);
    else if (form.mayStore) this.destination = args[1];

    while (this.#cursor.remaining > 0) {
      const option = this.#cursor.keyword();
      const isKnown = this.#readResultOption(option) || (isModern && this.#readAreaOption(option));
      if (!isKnown && !(form.mayStore && this.#readStoreOption(option, isModern))) throw SYNTAX_ERROR;
    }

    if (this.destination !== undefined && (this.withDistance || this.withHash || this.withPoint)) {
      const subject = isModern ? 'GEOSEARCHSTORE' : 'STORE option in GEORADIUS';
      throw new ReplyError(`${subject} is not compatible with WITHDIST, WITHHASH and WITHCOORD options`);
    }
    if (isModern && !this.polygon && !(this.#centredOn && this.outline)) {
      const choice = this.#centredOn ? 'BYRADIUS and BYBOX' : 'FROMMEMBER or FROMLONLAT';
      throw new ReplyError(`exactly one of ${choice} can be specified for ${args[0]}`);
    }
    if (this.takesAny && this.count === Infinity) throw ANY_WITHOUT_COUNT;
    if (!this.takesAny && this.count < Infinity) this.order ??= 'asc';
  }

  #readLeadingCircle({ area }: SearchForm): void {
    if (area === 'point') this.#readPoint();
    else this.#readMember();
    // Around a member of a missing set, Redis does not look at the radius.
    if (this.centre) this.#readCircle();
    else this.#cursor.take(2);
  }

  #readResultOption(option: string): boolean {
    if (option === 'withdist') this.withDistance = true;
    else if (option === 'withhash') this.withHash = true;
    else if (option === 'withcoord') this.withPoint = true;
    else if (option === 'any') this.takesAny = true;
    else if (option === 'asc' || option === 'desc') this.order = option;
    else if (option === 'count') this.count = parseInteger(this.#cursor.next());
    else return false;
    if (this.count <= 0) throw COUNT_NOT_POSITIVE;
    return true;
  }

  #readAreaOption(option: string): boolean {
    if (this.polygon && option !== 'bypolygon') return false;
    if (option === 'bypolygon' && !this.#centredOn && !this.outline) this.#readPolygon();
    else if (option === 'fromlonlat' && this.#centredOn !== 'member') this.#readPoint();
    else if (option === 'frommember' && this.#centredOn !== 'point') this.#readMember();
    else if (option === 'byradius' && this.outline?.isCircle !== false) this.#readCircle();
    else if (option === 'bybox' && !this.outline?.isCircle) this.#readBox();
    else return false;
    return true;
  }

  #readStoreOption(option: string, isModern: boolean): boolean {
    if (option !== 'storedist' && (option !== 'store' || isModern)) return false;
    this.storesDistance = option === 'storedist';
    if (!isModern) this.destination = this.#cursor.next();
    return true;
  }

  #readPoint(): void {
    this.centre = parsePoint(this.#cursor.next(), this.#cursor.next());
    this.#centredOn = 'point';
  }

  #readMember(): void {
    const member = this.#cursor.next();
    this.#centredOn = 'member';
    if (!this.set) return;
    const score = this.set.score(member);
    if (score === undefined) throw UNKNOWN_MEMBER;
    this.centre = pointOf(score);
  }

  #readCircle(): void {
    const [radiusText, unit] = this.#cursor.take(2);
    const radius = parseDouble(radiusText, BAD_RADIUS);
    if (radius < 0) throw NEGATIVE_RADIUS;
    this.#setOutline(true, radius, radius, unit);
  }

  #readBox(): void {
    const [widthText, heightText, unit] = this.#cursor.take(3);
    const width = parseDouble(widthText, BAD_WIDTH);
    const height = parseDouble(heightText, BAD_HEIGHT);
    if (width < 0 || height < 0) throw NEGATIVE_BOX;
    this.#setOutline(false, width / 2, height / 2, unit);
  }

  #readPolygon(): void {
    const cursor = this.#cursor;
    if (cursor.remaining < 2) throw SYNTAX_ERROR;
    const length = parseInteger(cursor.next(), BAD_VERTEX_COUNT);
    if (length < 3 || 2 * length > cursor.remaining) throw TOO_FEW_VERTICES;
    this.polygon = new Polygon(Array.from({ length }, () => parsePoint(cursor.next(), cursor.next())));
    this.centre = this.polygon.centre;
  }

  #setOutline(isCircle: boolean, halfWidth: number, halfHeight: number, unit: Bytes): void {
    const meters = parseUnit(unit);
    this.metersPerUnit = meters;
    this.outline = { isCircle, halfWidth: halfWidth * meters, halfHeight: halfHeight * meters };
  }
}
