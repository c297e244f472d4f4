/**
 * Repeats `operation` until `clock` has moved on by `milliseconds`, and returns the cost of one. A handshake in memory
 * returns the time that each end took, from which comes the client's part of the cost.
 */
export async function slice(operation, milliseconds, clock) {
  const total = { client: 0, server: 0 };
  const start = clock();
  let count = 0;
  let spent = 0;
  do {
    // Reading the clock is a system call, so each batch aims at half of the time that is left.
    const batch = spent > 0 ? Math.ceil((count * (milliseconds - spent)) / spent / 2) : 1;
    for (let i = 0; i < batch; i++, count++) {
      const ends = await operation();
      total.client += ends?.client ?? 0;
      total.server += ends?.server ?? 0;
    }
    spent = clock() - start;
  } while (spent < milliseconds);
  return { cost: spent / count, count, clientShare: total.client / (total.client + total.server) || undefined };
}
