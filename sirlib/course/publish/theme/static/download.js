// The download button saves the notebook. Left to itself, a browser shows its JSON in a new tab.
addEventListener("DOMContentLoaded", () => {
  const link = document.querySelector("a.btn-download-source-button[href$='.ipynb']");
  if (!link) return;
  link.download = decodeURIComponent(link.pathname.split("/").pop());
  link.removeAttribute("target");
  if (location.protocol !== "file:") return;

  // A page on disk may neither save nor read another file, but it may run a script that holds one.
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const script = document.createElement("script");
    script.src = `${link.href}.js`;
    script.onerror = () => location.assign(link.href);
    script.onload = () => {
      const copy = document.createElement("a");
      copy.href = URL.createObjectURL(new Blob([window.NOTEBOOK], { type: "application/x-ipynb+json" }));
      copy.download = link.download;
      copy.click();
    };
    document.head.append(script);
  });
});
