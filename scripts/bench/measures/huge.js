// The measure of scale, at 100 million datoms.
import { atMost } from '../report.js';
import { compareSizes } from './scale.js';

export async function huge() {
  const { growthOf } = await compareSizes(10, 100, 1024);
  return [
    atMost(
      '100 million datoms on a 1 GB heap: load time per datom, times that at 10 million',
      growthOf('loadMs') / 10,
      1.5,
    ),
  ];
}
