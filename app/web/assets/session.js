// What lasts as long as the browser tab. Where storage is full or switched off, it lasts until a reload.

const memory = new Map();

export function recall(name) {
  if (memory.has(name)) return memory.get(name);
  try {
    return JSON.parse(sessionStorage.getItem(`hostcap.${name}`));
  } catch {
    return null;
  }
}

export function remember(name, value) {
  memory.set(name, value);
  try {
    sessionStorage.removeItem(`hostcap.${name}`); // so that a failed write leaves no stale value
    sessionStorage.setItem(`hostcap.${name}`, JSON.stringify(value));
  } catch {
    // The copy in memory stands.
  }
}
