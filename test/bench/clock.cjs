// Loaded into each thread of a server to set its clock, so that an aged store is as full on any day that it is measured.
const shiftMs = Number(process.env.BENCH_CLOCK_SHIFT_MS);
const realNow = Date.now;
Date.now = () => realNow() + shiftMs;
