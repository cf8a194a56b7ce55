# The site's settings and its one table of contents. nbdev hands them to Quarto. Paths are relative to nbs/.
project:
  type: website
  output-dir: _site
  # The site carries Jupyter's copy of MathJax, so that it needs no network.
  post-render: >-
    python -c "import shutil, jupyter_server_mathjax.app as app;
    shutil.copytree(app.STATIC_ASSETS_PATH, '_site/mathjax', dirs_exist_ok=True)"

execute:
  enabled: false # pages show the stored outputs

filters: [site/pages.lua]

format:
  html:
    from: markdown+lists_without_preceding_blankline+gfm_auto_identifiers-citations-smart # as Jupyter reads it
    theme: [default, site/theme.scss]
    toc: true
    grid:
      sidebar-width: 240px
      body-width: 1000px
      margin-width: 160px
      gutter-width: 1.2em

website:
  title: oriattach
  description: Find nanoparticle merges in a microscope movie and test for a preferred orientation
  favicon: site/icon.svg
  search: true
  page-navigation: true
  navbar:
    left:
      - { text: Manual, href: index.ipynb }
      - text: Source
        menu:
          - { text: Geometry, href: geometry/categories.ipynb }
          - { text: Statistics, href: stats/gof.ipynb }
          - { text: Reading files, href: io/reading.ipynb }
          - { text: Segmentation, href: segmentation/filters.ipynb }
          - { text: Tracking, href: tracking/record.ipynb }
          - { text: Analysis, href: analysis/self_test.ipynb }
          - { text: Pages and plots, href: report/wording.ipynb }
          - { text: Simulation, href: simulate/shapes.ipynb }
          - { text: Studies, href: study/processes.ipynb }
          - { text: Shared pieces, href: errors.ipynb }
  # The manual has a sidebar, and so has each package. A single long one would take half as long again to build.
  sidebar:
    - id: manual
      header: Manual
      contents:
        - { text: Overview, href: index.ipynb }
        - section: Tutorials
          contents:
            - tutorials/01_first_study.ipynb
            - tutorials/02_your_movie.ipynb
            - tutorials/03_your_masks.ipynb
            - tutorials/04_your_angles.ipynb
            - tutorials/05_reviewing.ipynb
            - tutorials/06_reading_the_result.ipynb
            - tutorials/07_comparing.ipynb
        - section: The method
          contents:
            - method/01_question.ipynb
            - method/02_points.ipynb
            - method/03_edm.ipynb
            - method/04_categories.ipynb
            - method/05_center.ipynb
            - method/06_distribution.ipynb
            - method/07_likelihood.ipynb
            - method/08_tests.ipynb
            - method/09_chance.ipynb
            - method/10_motion.ipynb
            - method/11_facets.ipynb
            - method/12_movie.ipynb
        - section: Results
          contents:
            - results/micrographs.ipynb
            - results/liquid_cell.ipynb
            - results/faults.ipynb
            - results/detection.ipynb
            - results/tracker.ipynb
            - results/parameters.ipynb
            - results/accuracy.ipynb
            - results/polygons.ipynb
            - results/spin_calibration.ipynb
            - results/comparison.ipynb
            - results/preference_calibration.ipynb
            - results/calibration.ipynb
            - results/table1.ipynb
            - results/table2.ipynb
            - results/application.ipynb
            - results/benchmarks.ipynb
        - section: Reference
          contents:
            - reference/api.ipynb
            - reference/command_line.ipynb
            - reference/files.ipynb
            - reference/conventions.ipynb
            - reference/limits.ipynb
            - reference/paper.ipynb
            - reference/contributing.ipynb
            - reference/glossary.ipynb
            - reference/bibliography.ipynb
    - id: geometry
      header: Geometry
      contents:
        - geometry/categories.ipynb
        - geometry/two_to_one.ipynb
        - geometry/polygons.ipynb
        - geometry/outlines.ipynb
        - geometry/grid.ipynb
        - geometry/particles.ipynb
        - geometry/drawing.ipynb
        - geometry/poses.ipynb
        - geometry/flags.ipynb
        - geometry/align.ipynb
        - geometry/correspondence.ipynb
        - geometry/edm_kernels.ipynb
        - geometry/shape_distance.ipynb
        - geometry/medoids.ipynb
        - geometry/pose_kernels.ipynb
    - id: stats
      header: Statistics
      contents:
        - stats/gof.ipynb
        - stats/correlation.ipynb
        - stats/vonmises.ipynb
        - stats/diffusion.ipynb
        - stats/spin.ipynb
        - stats/ranges.ipynb
        - stats/tilt.ipynb
        - stats/selection.ipynb
        - stats/preference.ipynb
        - stats/alignment.ipynb
        - stats/planning.ipynb
        - stats/contact_kernels.ipynb
        - stats/montecarlo.ipynb
        - stats/samples.ipynb
        - stats/resampling.ipynb
        - stats/search.ipynb
        - stats/intervals.ipynb
        - stats/difference.ipynb
    - id: io
      header: Reading files
      contents:
        - io/reading.ipynb
        - io/masks.ipynb
        - io/classes.ipynb
        - io/objects.ipynb
        - io/contours.ipynb
        - io/examples.ipynb
        - io/stacks.ipynb
        - io/arrays.ipynb
        - io/chunked.ipynb
        - io/layouts.ipynb
        - io/names.ipynb
        - io/timestamps.ipynb
        - io/tiff.ipynb
        - io/images.ipynb
        - io/video.ipynb
        - io/microscopes.ipynb
        - io/spreadsheets.ipynb
        - io/tables.ipynb
    - id: segmentation
      header: Segmentation
      contents:
        - segmentation/filters.ipynb
        - segmentation/field.ipynb
        - segmentation/overlays.ipynb
        - segmentation/dead_lines.ipynb
        - segmentation/enlarged.ipynb
        - segmentation/cleaning.ipynb
        - segmentation/atom_columns.ipynb
        - segmentation/background.ipynb
        - segmentation/regions.ipynb
        - segmentation/spots.ipynb
        - segmentation/detection.ipynb
        - segmentation/appearance.ipynb
        - segmentation/painting.ipynb
        - segmentation/segmenter.ipynb
        - segmentation/options.ipynb
        - segmentation/jitter.ipynb
        - segmentation/shifts.ipynb
        - segmentation/rests.ipynb
        - segmentation/summing.ipynb
        - segmentation/dose.ipynb
        - segmentation/setup.ipynb
        - segmentation/stability.ipynb
        - segmentation/seams.ipynb
        - segmentation/crops.ipynb
        - segmentation/fine_outlines.ipynb
    - id: tracking
      header: Tracking
      contents:
        - tracking/record.ipynb
        - tracking/screening.ipynb
        - tracking/drift.ipynb
        - tracking/linking.ipynb
        - tracking/packing.ipynb
        - tracking/tracker.ipynb
        - tracking/rims.ipynb
        - tracking/placing.ipynb
        - tracking/members.ipynb
        - tracking/lineage.ipynb
        - tracking/holds.ipynb
        - tracking/contacts.ipynb
        - tracking/bonds.ipynb
        - tracking/clusters.ipynb
        - tracking/joins.ipynb
        - tracking/listing.ipynb
        - tracking/paths.ipynb
        - tracking/movie.ipynb
        - tracking/quality.ipynb
    - id: analysis
      header: Analysis
      contents:
        - analysis/self_test.ipynb
        - analysis/records.ipynb
        - analysis/events.ipynb
        - analysis/tracks.ipynb
        - analysis/steps.ipynb
        - analysis/flow.ipynb
        - analysis/hops.ipynb
        - analysis/motion.ipynb
        - analysis/checks.ipynb
        - analysis/results.ipynb
        - analysis/groups.ipynb
        - analysis/chance_tests.ipynb
        - analysis/funnel.ipynb
        - analysis/differences.ipynb
    - id: report
      header: Pages and plots
      contents:
        - report/wording.ipynb
        - report/answer.ipynb
        - report/flat_view.ipynb
        - report/plots.ipynb
        - report/review_plots.ipynb
        - report/report.ipynb
        - report/preview.ipynb
        - report/tracking_notes.ipynb
        - report/motion_notes.ipynb
        - report/axes.ipynb
        - report/comparison_page.ipynb
        - report/figures.ipynb
        - report/gallery.ipynb
        - report/methods.ipynb
        - report/motion_plots.ipynb
        - report/pages.ipynb
    - id: simulate
      header: Simulation
      contents:
        - simulate/shapes.ipynb
        - simulate/collisions.ipynb
        - simulate/crowd.ipynb
        - simulate/liquid_cell.ipynb
        - simulate/movies.ipynb
        - simulate/faults.ipynb
        - simulate/scoring.ipynb
        - simulate/painting.ipynb
        - simulate/paper.ipynb
        - simulate/peers.ipynb
        - simulate/example.ipynb
    - id: study
      header: Studies
      contents:
        - study/processes.ipynb
        - study/workers.ipynb
        - study/warm_up.ipynb
        - study/sources.ipynb
        - study/archive.ipynb
        - study/staging.ipynb
        - study/review.ipynb
        - study/folder.ipynb
        - study/study.ipynb
        - study/merges.ipynb
        - study/scan.ipynb
        - study/pipeline.ipynb
        - study/segmenting.ipynb
        - study/comparison.ipynb
        - study/demo.ipynb
        - study/cli.ipynb
    - id: shared
      header: Shared pieces
      contents:
        - errors.ipynb
        - style.ipynb
        - compiled.ipynb
        - aliases.ipynb
        - parameters.ipynb
