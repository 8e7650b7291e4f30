import { setTimeout as sleep } from 'node:timers/promises';

export async function eventually(check: () => Promise<unknown>, seconds = 60): Promise<void> {
  for (const giveUpAt = Date.now() + seconds * 1000; ; await sleep(200)) {
    try {
      return void (await check());
    } catch (error) {
      if (Date.now() > giveUpAt) throw error;
    }
  }
}
