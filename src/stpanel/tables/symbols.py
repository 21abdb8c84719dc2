r"""Mathematical symbols such as "σ^2_v" or "\hat\lambda_{1}", read without running any TeX."""

import re
import unicodedata

# fmt: off
GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ϵ": "epsilon", "ε": "varepsilon",
    "ζ": "zeta", "η": "eta", "θ": "theta", "ϑ": "vartheta", "ι": "iota", "κ": "kappa",
    "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "ϱ": "varrho",
    "σ": "sigma", "ς": "varsigma", "τ": "tau", "υ": "upsilon", "ϕ": "phi", "φ": "varphi",
    "χ": "chi", "ψ": "psi", "ω": "omega", "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda",
    "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma", "Υ": "Upsilon", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
}
OPERATORS = {
    "×": "times", "·": "cdot", "±": "pm", "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx",
    "∞": "infty", "→": "rightarrow", "←": "leftarrow", "∂": "partial", "∈": "in", "√": "surd",
    "⊗": "otimes", "∼": "sim", "ℓ": "ell", "÷": "div", "•": "bullet", "†": "dagger",
    "‡": "ddagger", "∑": "sum", "✓": "surd",
}
ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
# fmt: on

_BY_COMMAND = {name: sign for sign, name in (GREEK | OPERATORS).items()}
_SCRIPTS = {
    "^": dict(zip("0123456789+−()ni*′", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱ*′", strict=True)),
    "_": dict(zip("0123456789+−()", "₀₁₂₃₄₅₆₇₈₉₊₋₍₎", strict=True)),
}


def runs(symbol: str) -> list[tuple[str, str]]:
    """The pieces of a symbol as (script, text), where script is "", "_" or "^"."""
    text = re.sub(r"\\([A-Za-z]+)", lambda m: _BY_COMMAND.get(m[1], m[0]), symbol.strip("$"))
    for mark, name in ACCENTS.items():
        text = re.sub(rf"\\{name}\s*(?:\{{(.)\}}|(.))", rf"\1\2{mark}", text)
    pieces = re.findall(r"([_^])(?:\{([^{}]*)\}|(.))|([^_^]+)", text.replace("-", "−"))
    return [(script, group or single or rest) for script, group, single, rest in pieces]


def plain(symbol: str) -> str:
    """The symbol in Unicode alone: "σ²_v"."""
    parts = []
    for script, text in runs(symbol):
        if not script:
            parts.append(text)
        elif all(character in _SCRIPTS[script] for character in text):
            parts.append("".join(_SCRIPTS[script][character] for character in text))
        else:
            parts.append(script + (text if len(text) == 1 else f"({text})"))
    return "".join(parts)


def columns(text: str) -> int:
    """How many columns of a terminal the text takes."""
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )
