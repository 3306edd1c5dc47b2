import * as varve from '../engines/varve.js';
import { callerOf, compareAnswers } from './answers.js';

const MOST_MIB = 2048;

/** The least power of two that `maxQueryBytes` can be, in MiB, for Varve to answer as the peer does. */
export async function leastBudgetMib(folder, settings, question, peer) {
  for (let mib = 1; mib <= MOST_MIB; mib *= 2) {
    const own = await varve.open(folder, { ...settings, maxQueryBytes: mib * 2 ** 20 });
    try {
      await compareAnswers(question, [callerOf(own, question), callerOf(peer, question)], [1]);
      return mib;
    } catch (error) {
      if (error.code === 'varve/timeout') break;
      if (!error.message.includes('maxQueryBytes')) throw error;
    } finally {
      await own.close();
    }
  }
  return Infinity;
}
