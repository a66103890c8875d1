checkout <- dirname(saved("pyproject.toml", "[project]", 'name = "crab-mse"'))

test_that("a requirement always names its place", {
  expect_match(requirement(checkout), paste0("^crab-mse @ file:///.*", basename(checkout), "$"))
  expect_identical(
    requirement("https://example.invalid/a.git@v1"),
    "crab-mse @ git+https://example.invalid/a.git@v1"
  )
  for (source in list("crab-mse", "crab-mse==0.3.0", tempdir(), 1)) {
    expect_error(requirement(source), "not a checkout", class = "crabmse_input_error")
  }
  dir.create(spaced <- file.path(checkout, "a b#1"))
  expect_match(file_url(spaced), "/a%20b%231$")
})

test_that("the source is the one that the package was installed from", {
  nowhere <- tempfile()
  expect_identical(own_source(list(), checkout), checkout)
  expect_null(own_source(list(), nowhere))
  local <- list(RemoteType = "local", RemoteUrl = file.path(checkout, "r"))
  expect_identical(normalizePath(own_source(local, nowhere)), normalizePath(checkout))
  git <- list(RemoteType = "xgit", RemoteUrl = "git@example.invalid:a/b.git", RemoteSha = "1f")
  expect_identical(own_source(git, nowhere), "git+ssh://git@example.invalid/a/b.git@1f")
  hosted <- list(
    RemoteType = "github", RemoteHost = "api.example.invalid", RemoteUsername = "a",
    RemoteRepo = "b", RemoteSha = "1f"
  )
  expect_identical(own_source(hosted, nowhere), "git+https://example.invalid/a/b@1f")
})
