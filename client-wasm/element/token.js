// What a token says of itself. Only the server can check it, so nothing here is trusted for more than convenience.

/**
 * @param {string | null} token
 * @returns {{ scope?: string, datasets?: string[], sessions?: string[], exp?: number }}
 */
export function claimsOf(token) {
  try {
    const base64 = (token?.split(".")[1] ?? "").replaceAll("-", "+").replaceAll("_", "/");
    return { ...JSON.parse(atob(base64)) };
  } catch {
    return {};
  }
}

/**
 * This is the same for a token and its renewals, which can therefore share a socket and the tiles that it brought.
 * @param {string | null} token
 */
export function rightsOf(token) {
  const { scope, datasets, sessions } = claimsOf(token);
  return scope ? JSON.stringify([scope, datasets, sessions]) : (token ?? "");
}

/**
 * @param {string | null} token
 * @returns {Record<string, string>}
 */
export function authorization(token) {
  return token ? { authorization: `Bearer ${fitForHeader(token)}` } : {};
}

/**
 * A browser throws at other characters. The server then refuses the token, and says why.
 * @param {string} token
 */
export function fitForHeader(token) {
  return token.trim().replace(/[^\w.-]/g, "!");
}

/**
 * Calls back half a minute before a token expires, or for a shorter-lived one half way there.
 * @param {string | null} token
 * @param {(expires: Date) => void} callback
 * @param {AbortSignal} signal
 */
export function beforeExpiry(token, callback, signal) {
  const expires = 1e3 * (claimsOf(token).exp ?? Number.POSITIVE_INFINITY);
  const due = expires - Math.min(30e3, (expires - Date.now()) / 2);
  // The clock is read again and again, because a timer stands still while the machine sleeps.
  const timer = setInterval(() => {
    if (Date.now() < Math.min(due, expires)) return;
    clearInterval(timer);
    callback(new Date(expires));
  }, 250);
  if (!Number.isFinite(expires)) clearInterval(timer);
  signal.addEventListener("abort", () => clearInterval(timer));
}
