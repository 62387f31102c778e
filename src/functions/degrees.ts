/** Trigonometry in degrees, exact at the angles whose results a float can hold. */
import { DatabaseError } from '../base/errors.js';
import { DOUBLE } from '../values/types.js';
import { type Overload, define } from './overload.js';

export const RADIANS_PER_DEGREE = Math.PI / 180;

function outOfRange(): DatabaseError {
  return new DatabaseError('22003', 'input is out of range');
}

/** For an angle from 0 to 90. */
function acuteSine(angle: number): number {
  if (angle === 30) return 0.5;
  return angle < 45 ? Math.sin(angle * RADIANS_PER_DEGREE) : Math.cos((90 - angle) * RADIANS_PER_DEGREE);
}

/** The sine and the cosine. The angle is reduced while in degrees, where that loses nothing. */
function onCircle(angle: number): [sine: number, cosine: number] {
  if (Math.abs(angle) === Infinity) throw outOfRange();
  const turned = Math.abs(angle) % 360;
  const half = turned > 180 ? 360 - turned : turned;
  const acute = half > 90 ? 180 - half : half;
  const cosine = acute >= 45 ? acuteSine(90 - acute) : Math.cos(acute * RADIANS_PER_DEGREE);
  return [
    ((angle < 0 || Object.is(angle, -0)) !== turned > 180 ? -1 : 1) * acuteSine(acute),
    half > 90 ? -cosine : cosine,
  ];
}

function arcSine(ratio: number): number {
  if (Math.abs(ratio) > 1) throw outOfRange();
  return Math.abs(ratio) === 0.5 ? 60 * ratio : Math.asin(ratio) / RADIANS_PER_DEGREE;
}

function arcCosine(ratio: number): number {
  return ratio > 0.5 && ratio <= 1 ? Math.acos(ratio) / RADIANS_PER_DEGREE : 90 - arcSine(ratio);
}

export function degreeFunctions(): Overload[] {
  // Adding zero turns -0 into 0.
  const quotient = ([a, b]: number[]): number => a / b + 0;
  const ofOne: Record<string, (value: number) => number> = {
    sind: (angle) => onCircle(angle)[0],
    cosd: (angle) => onCircle(angle)[1],
    tand: (angle) => quotient(onCircle(angle)),
    cotd: (angle) => quotient(onCircle(angle).reverse()),
    asind: arcSine,
    acosd: arcCosine,
    atand: (ratio) => Math.atan(ratio) / RADIANS_PER_DEGREE,
  };
  return [
    ...Object.entries(ofOne).map(([name, apply]) => define(name, [DOUBLE], DOUBLE, apply)),
    define('atan2d', [DOUBLE, DOUBLE], DOUBLE, (y: number, x: number) => Math.atan2(y, x) / RADIANS_PER_DEGREE),
  ];
}
