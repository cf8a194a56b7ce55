-- A Quarto filter: how a notebook becomes a page of the site, or the README.

local folder = pandoc.path.directory(pandoc.path.make_relative(quarto.doc.input_file, quarto.project.directory))

local function count(text, pattern)
  return select(2, ("\n" .. text):gsub("\n" .. pattern, ""))
end

-- The label under which code is folded away, or nil for code that the reader should see.
local function fold_label(code, cell)
  if folder == "." and not cell.attributes.export or folder == "tutorials" then
    return nil -- there the code is what is taught
  end
  local draws, silent = false, #cell.content == 1
  cell:walk({ Image = function() draws = true end })
  local defines = count(code, "def ") + count(code, "class ") > 0
  local checks = code:find("%f[%w]assert") ~= nil
  local imports = count(code, "import ") + count(code, "from %S+ import ")
  local documented = ("\n" .. code):match("\ndef ([%w_]+)%(.*\n    Examples\n")

  if draws and (folder == "method" or not (defines or checks)) then
    return "Code of this figure"
  elseif documented and folder == "method" then
    return "Source of `" .. documented .. "`"
  elseif silent and count(code, "use_style%(%)") > 0 then
    return "Setup of this page"
  elseif silent and not (defines or checks) and 2 * imports >= count(code, "[^%s)#]") then
    return cell.attributes.export and "Imports of the module" or "Imports of this page"
  end
end

local function is_heading(block)
  return block.t == "Header"
end

local function cell_on_page(div)
  local is_cell = div.classes:includes("cell")
  if div.classes:includes("cell-output-markdown") or (is_cell and div.content:find_if(is_heading)) then
    return div.content -- so that printed headings join the page's contents
  end
  local code = is_cell and div.content[1]
  if not code or code.t ~= "CodeBlock" then
    return nil
  end
  local label = code.attributes["code-fold"] and "Details in code" or fold_label(code.text, div)
  if label then
    code.attributes["code-fold"], code.attributes["code-summary"] = "true", label
  end
  return div
end

-- The dashes of a Markdown table say nothing of its widths, so the browser chooses them. A wide table scrolls.
local function table_on_page(tbl)
  tbl.colspecs = tbl.colspecs:map(function(column) return { column[1] } end)
  return pandoc.Div(tbl, { class = "table-responsive" })
end

-- Quarto's own handling of formulas loads scripts from the internet, so we mark them for MathJax ourselves.
local has_formulas = false
local function formula_on_page(formula)
  if not has_formulas then
    quarto.doc.include_file("in-header", "mathjax.html")
    has_formulas = true
  end
  local form = formula.mathtype == "DisplayMath" and "\\[%s\\]" or "\\(%s\\)"
  local tex = formula.text:gsub("[&<>]", { ["&"] = "&amp;", ["<"] = "&lt;", [">"] = "&gt;" })
  return pandoc.Span(pandoc.RawInline("html", form:format(tex)), { class = "math" })
end

-- Quarto takes any HTML output for a widget, and loads its scripts from the internet. Ours are plain tables.
local function without_widget_scripts(raw)
  return raw.text:find("npm/requirejs", 1, true) and {} or nil
end

-- The README lies one folder above the notebooks. `make export` moves its picture to where this points.
local function link_in_readme(link)
  link.target = link.target:gsub("^[%w_/]+%.ipynb", "nbs/%0")
  return link
end

local function image_in_readme(image)
  return pandoc.Image(image.attributes["fig-alt"], "nbs/site/readme.png")
end

if quarto.doc.is_format("gfm") then
  return { Link = link_in_readme, Image = image_in_readme }
end
return { Div = cell_on_page, Table = table_on_page, Math = formula_on_page, RawBlock = without_widget_scripts }
