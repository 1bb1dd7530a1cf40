// Read a number or a formula as a person types it. The text is parsed into a tree, never executed.
// A tree is {number}, {name}, or {op, args}, where op is an operator or a function's name.
(() => {
  const MAX_LENGTH = 400;
  const GREEK = Object.fromEntries(
    ("αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho " +
      "σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΠPi ΣSigma ΦPhi ΨPsi ΩOmega")
      .split(" ").map((each) => [each[0], each.slice(1)]),
  );
  const LETTERS = new Map(Object.entries(GREEK).map(([letter, name]) => [name, letter]));
  const FUNCTIONS = ["exp", "log", "ln", "log2", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh",
    "atanh", "artanh", "arctanh", "abs", "min", "max", "W", "LambertW", "lambertw", "Rational", "frac", "O"];
  const CONSTANTS = ["pi", "e", "i", "j"];
  const NUMBER = /^(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?/;

  class Unreadable extends Error {}

  // One spelling for each symbol and operator.
  function tidy(text) {
    return text
      .replace(/[⁺⁻]?[⁰¹²³⁴-⁹]+/g, (power) => `^(${power})`)
      .replace(/[¼-¾⅐-⅞]/g, "($&)")
      .normalize("NFKC")
      .replace(/[−–]/g, "-").replace(/[×·⋅]|\\(?:times|cdot)/g, "*").replace(/[÷⁄]/g, "/").replace(/\*\*/g, "^")
      .replace(/(?<=\d) ?x ?(?=10\^)/g, "*").replace(/√/g, " sqrt ")
      .replace(/\b(?:sp|np|math|sympy|numpy)\.(?=[A-Za-z])|\\(?:left|right|,)|[$"']/g, "")
      .replace(/\\math\w+\{(\w)\}/g, "$1").replace(/\\[dt](?=frac)|\\var|\\/g, " ")
      .replace(/_\{(\w+)\}/g, "$1").replace(/_/g, "")
      .replace(/[Α-Ωα-ω]/g, (letter) => GREEK[letter] ?? letter).replace(/amda/g, "ambda")
      .replace(/[[{]/g, "(").replace(/[\]}]/g, ")")
      .trim();
  }

  // "betaN" is beta times N, if both are known. Longer names are tried first.
  function split(word, known) {
    if (!word) return [];
    for (const name of known.filter((each) => word.startsWith(each)).sort((a, b) => b.length - a.length)) {
      const rest = word.slice(name.length), digits = FUNCTIONS.includes(name) && /^\d+$/.test(rest);
      const more = digits ? [rest] : split(rest, known);
      if (more) return [name, ...more];
    }
    return null;
  }

  // `symbols` maps each spelling of the exercise's symbols to its name.
  function tokens(text, symbols) {
    const found = [], names = [...symbols.keys()], whole = [...names, ...FUNCTIONS, ...CONSTANTS];
    const pieces = [...names, ...FUNCTIONS.filter((each) => each.length > 1), "pi", "e"];
    function token(word) {
      if (NUMBER.test(word)) return { number: Number(word) };
      if (symbols.has(word)) return { name: symbols.get(word) };
      if (FUNCTIONS.includes(word)) return { function: word };
      return CONSTANTS.includes(word) ? { op: word, args: [] } : { name: word };
    }
    for (let rest = text; rest; rest = rest.trimStart()) {
      const [word] = rest.match(NUMBER) ?? rest.match(/^[A-Za-z][A-Za-z0-9]*|^[-+*/^(),%]/) ?? [];
      if (!word) throw new Unreadable(`“${[...rest][0]}” has no meaning here.`);
      if (/^[A-Za-z]/.test(word)) {
        const alike = names.filter((each) => each.toLowerCase() === word.toLowerCase());
        const parts = whole.includes(word) ? [word] : split(word, pieces) ?? (alike.length === 1 ? alike : [word]);
        found.push(...parts.map(token));
      } else found.push(NUMBER.test(word) ? token(word) : word);
      rest = rest.slice(word.length);
    }
    return found;
  }

  // With `tight`, a product with no sign binds before division: a/2b is a/(2b), not (a/2)b.
  function parse(text, symbols, tight) {
    const queue = tokens(text, symbols), node = (op, ...args) => ({ op, args });
    const takes = (...signs) => signs.includes(queue[0]) && queue.shift();
    const isFactorNext = () => queue[0] === "(" || (typeof queue[0] === "object" && !("number" in queue[0]));

    function sum() {
      let tree = product();
      for (let sign; (sign = takes("+", "-")); ) tree = node(sign, tree, product());
      return tree;
    }
    function product() {
      let tree = run();
      for (let sign; (sign = takes("*", "/") || (isFactorNext() && "*")); ) tree = node(sign, tree, run());
      return tree;
    }
    function run() {
      let tree = signed();
      while (tight && isFactorNext()) tree = node("*", tree, signed());
      return tree;
    }
    function signed() {
      const sign = takes("+", "-");
      if (sign) return sign === "-" ? node("neg", signed()) : signed();
      let tree = atom();
      if (takes("%")) tree = node("/", tree, { number: 100 });
      return takes("^") ? node("^", tree, signed()) : tree;
    }
    function bracketed() {
      const items = [sum()];
      while (takes(",")) items.push(sum());
      if (!takes(")")) throw new Unreadable("A bracket is not closed.");
      return items;
    }
    function call(name) {
      if (name === "frac") return node("/", atom(), atom());
      const args = takes("(") ? bracketed() : [signed()];
      const count = name === "Rational" ? 2 : ["min", "max"].includes(name) ? Math.max(2, args.length) : 1;
      if (args.length !== count) throw new Unreadable(`${name} has the wrong number of arguments.`);
      return node(name === "Rational" ? "/" : name, ...args);
    }
    function atom() {
      const next = queue.shift();
      if (next === "(") {
        const items = bracketed();
        if (items.length > 1) throw new Unreadable("There is a comma inside a bracket.");
        return items[0];
      }
      if (typeof next !== "object") throw new Unreadable(next ? `“${next}” is out of place.` : "It ends too soon.");
      return next.function ? call(next.function) : next;
    }

    const tree = sum();
    if (queue.length) {
      throw new Unreadable(queue[0] === ")" ? "A bracket is not opened." : "An operator seems to be missing.");
    }
    return tree;
  }

  // The ways to take the commas, points and spaces in numbers, the likeliest first.
  function spellings(text) {
    const spaced = text.replace(/(?<![\d.,])\d{1,3}(?: \d{3})+(?!\d)/g, (each) => each.replaceAll(" ", ""));
    const grouped = /(?<![\d.,])[1-9]\d{0,2}(?:,\d{3})+(?![\d,])/g;
    const continental = /(?<![\d.,])[1-9]\d{0,2}(?:\.\d{3})+(?=,\d)/g;
    const thousands = spaced.replace(grouped, (each) => each.replaceAll(",", ""));
    const decimal = spaced.replace(continental, (each) => each.replaceAll(".", "")).replace(/(\d),(?=\d)/g, "$1.");
    return thousands === spaced && /[A-Za-z]\([^()]*,/.test(text) ? [spaced, decimal]
      : thousands === spaced ? [decimal] : [thousands, decimal];
  }

  // "r0 = about 3.5 days" is 3.5.
  function bare(text, symbols, isPercentage) {
    text = text.replace(/^.*[=≈~]/s, "").replace(/^\s*(?:about|around|roughly|approx(?:imately|\.)?)\s+/i, "");
    text = text.replace(/ ?(?:percent|per cent)$/, "%").replace(/(?<=\D)\.$/, "");
    if (isPercentage) text = text.replace(/%$/, "");
    const [, number, unit] = text.match(/^(.*[\d)%]) *(\/? ?(?:a |per )?[A-Za-z]{3,}[A-Za-z /]*)\.?$/) ?? [];
    const isName = (word) => FUNCTIONS.includes(word) || LETTERS.has(word);
    return unit && !symbols.size && !unit.split(/[ /]/).some(isName) ? number.trim() : text.trim();
  }

  // Every tree that the text could mean. Throws Unreadable if there is none.
  function readings(text, symbols, isPercentage = false) {
    if (text.length > MAX_LENGTH) throw new Unreadable("It is too long.");
    const trees = [];
    let failure;
    for (const spelt of spellings(bare(tidy(text), symbols, isPercentage))) {
      for (const tight of [false, true]) {
        try {
          trees.push(parse(spelt, symbols, tight));
        } catch (error) {
          if (!(error instanceof Unreadable)) throw error;
          failure ??= error;
        }
      }
    }
    if (!trees.length) throw failure;
    return trees;
  }

  // The ways to cut a list into its entries, the likeliest first.
  function cuts(text) {
    text = text.replace(/^[^=,;]*=\s*(?=[[{(])/, "").replace(/[[\]]/g, " ").replace(/\s+(?:and|or|to)\s+/g, "; ").trim();
    const enclosed = text.match(/^[({](.*)[)}]$/s);
    return [text, ...(enclosed ? [enclosed[1]] : [])].flatMap((each) =>
      [/^\s*;/, /^\s*(?:;|,\s)/, /^[,;]/, /^\s+/].map((separator) => {
        const parts = [""];
        for (let k = 0, depth = 0; k < each.length; k++) {
          depth += "({".includes(each[k]) - ")}".includes(each[k]);
          const [gap] = (depth === 0 && each.slice(k).match(separator)) || [];
          if (gap) {
            parts.push("");
            k += gap.length - 1;
          } else parts[parts.length - 1] += each[k];
        }
        return parts.map((part) => part.trim()).filter(Boolean);
      }),
    );
  }

  const STRENGTH = { "+": 1, "-": 1, "*": 2, "/": 2, neg: 2, "^": 4 };
  const SIGNS = { "+": " + ", "-": " − ", "*": "·", "/": "/", "^": "^" };

  // A tree as text, with every bracket that its meaning needs.
  function written(tree, least = 0) {
    if ("number" in tree) return String(tree.number);
    if (tree.name) return tree.name.replace(/^[A-Z]?[a-z]+/, (name) => LETTERS.get(name) ?? name);
    const { op, args } = tree, strength = STRENGTH[op];
    if (!args.length) return LETTERS.get(op) ?? op;
    if (!strength) return `${op}(${args.map((each) => written(each)).join(", ")})`;
    const left = op === "^" ? 5 : op === "*" && args[0].op === "/" ? 3 : strength;
    const text = op === "neg" ? `−${written(args[0], 2)}`
      : written(args[0], left) + SIGNS[op] + written(args[1], strength + 1);
    return strength < least ? `(${text})` : text;
  }

  window.reading = { readings, cuts, written, Unreadable };
})();
