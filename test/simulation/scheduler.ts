// A virtual clock. One task runs at a time, and all that it sets off settles before the next: so a seed is a history.
import { setImmediate } from 'node:timers/promises';
import { seededRandom } from '../../examples/random.js';

export function dice(seed) {
  const next = seededRandom(seed);
  const int = (least, most) => least + Math.floor(next() * (most - least + 1));
  return {
    next,
    int,
    chance: (odds) => odds > 0 && next() < odds,
    pick: (choices) => choices[int(0, choices.length - 1)],
  };
}

export class Scheduler {
  /** Latest first. */
  tasks = [];
  waiters = 0;

  constructor(nowMs) {
    this.nowMs = nowMs;
  }

  /** `owner` is charged the real time that the task takes. */
  after(delayMs, run, owner) {
    const atMs = this.nowMs + Math.max(0, Math.ceil(delayMs));
    this.tasks.splice(this.tasks.findLastIndex((task) => task.atMs > atMs) + 1, 0, { atMs, run, owner });
  }

  sleep(ms, owner) {
    return new Promise((resolve) => this.after(ms, resolve, owner));
  }

  /** Time passes only while someone waits here. */
  async until(promise) {
    this.waiters++;
    this.driving ??= this.drive();
    try {
      return await promise;
    } finally {
      this.waiters--;
    }
  }

  stop() {
    this.isStopped = true;
  }

  async drive() {
    await setImmediate();
    while (this.waiters > 0 && !this.isStopped) {
      const task = this.tasks.pop();
      const started = performance.now();
      this.nowMs = task?.atMs ?? this.nowMs;
      task?.run();
      await setImmediate();
      if (task?.owner) task.owner.cpuMs += performance.now() - started;
    }
    this.driving = undefined;
  }
}
