const token = new URLSearchParams(location.hash.slice(1)).get("token");
if (token) {
  history.replaceState(null, "", location.pathname);
  await fetch("/v1/session", { method: "POST", headers: { Authorization: `Bearer ${token}` } });
}
const status = await fetch("/v1/status");
document.getElementById("status").textContent = JSON.stringify(await status.json(), null, 2);
