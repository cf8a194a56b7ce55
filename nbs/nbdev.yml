project:
  output-dir: _site

website:
  title: "oriattach"
  site-url: "/"
  description: "Find nanoparticle merges in a microscope movie and test for a preferred orientation"
  repo-branch: main
  repo-url: ""

format-links:
  - html
  - format: commonmark
    text: Markdown
