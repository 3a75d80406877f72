// The harness's own count of the workers that chance has killed.
//
// Crashes come by the call, so a long piece of work can die again and again. Nothing tells that from work that is
// fatal, which the manual says is given up after ten deaths over at least 15 minutes. So a job that has nearly had
// that much bad luck gets workers that chance does not kill, until one of them is through.
import { MINUTE_MS } from '../../lib/model/time/duration.js';

const [MOST_DEATHS, LONGEST_DYING_MS] = [8, 10 * MINUTE_MS];

export class Deaths {
  /** For each job: the times at which its workers have died, since one last wrote something and ran to its end. */
  timesByJob = new Map();
  sparedWorkers = 0;

  noteDeath(job, nowMs) {
    this.timesByJob.set(job, [...(this.timesByJob.get(job) ?? []), nowMs]);
  }

  noteSuccess(job) {
    this.timesByJob.delete(job);
  }

  /** Whether chance is to leave a worker alive that starts on this job now. */
  spares(job, nowMs) {
    const times = this.timesByJob.get(job) ?? [];
    const isSpared = times.length >= MOST_DEATHS && nowMs - times[0] >= LONGEST_DYING_MS;
    this.sparedWorkers += Number(isSpared);
    return isSpared;
  }
}
