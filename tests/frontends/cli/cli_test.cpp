#include <sstream>

#include "base/files/npy.hpp"
#include "frontends/cli/command.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

struct Run {
  int status;
  std::string out, err;

  [[nodiscard]] Fields json() const { return Fields::parse(out); }
};

/// Words are split at blanks; those in `more` are taken whole.
Run program(const std::string& line, const std::vector<std::string>& more = {}) {
  std::vector<std::string> words;
  for (const std::string_view word : words_of(line)) words.emplace_back(word);
  words.insert(words.end(), more.begin(), more.end());
  std::ostringstream out;
  std::ostringstream err;
  const int status = cli::run(words, {out, err});
  return {status, out.str(), err.str()};
}

}  // namespace

TEST_SUITE_BEGIN("cli");

TEST_CASE("density prints one JSON object with the promised keys, and writes its files") {
  const TemporaryFolder folder;
  const Run run = program("density --model atom --points 128 --mu -100 --method sign --basis coiflet --check --json",
                          {"--density", folder.path("rho.npy"), "--density-matrix", folder.path("P.mtx"),
                           "--energy-matrix", folder.path("W.mtx"), "--plot", folder.path("p.svg")});
  REQUIRE(run.status == 0);
  CHECK(run.err.empty());
  const Fields json = run.json();
  for (const char* key :
       {"n", "reduced_n", "method", "basis", "states", "mu", "band_energy", "homo", "lumo", "iterations",
        "multiplications", "flops", "stored", "error_estimate", "energy_error", "converged", "seconds", "check"}) {
    CHECK_FALSE(json.at(key).is_null());
  }
  const Exact<double> exact = exact_lowest(dense_of(atom_model(128)), std::llround(json["states"].get<double>()));
  CHECK(relative_error(parse_npy(Input(folder.path("rho.npy"))).real, 128 * exact.density) < 1e-6);
  CHECK(relative_error(dense_from_csr(std::get<0>(read_matrix(folder.path("P.mtx")))), exact.projector) < 1e-6);
  CHECK(relative_error(dense_from_csr(std::get<0>(read_matrix(folder.path("W.mtx")))), exact.energy_matrix) < 1e-5);
  CHECK(folder.read("p.svg").c_str() == doctest::Contains("Convergence"));
}

TEST_CASE("each failure has its status and its cause, and leaves the files as they were") {
  const TemporaryFolder folder;
  const std::string h = folder.write("h.mtx", "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n2 2 1\n");
  const std::string keep = folder.write("keep.npy", "earlier");
  for (const auto& [options, status, words] : std::vector<std::tuple<std::string, int, const char*>>{
           {"--states 1", 3, "no gap"},
           {"", 2, "exactly one of --mu"},
           {"--mu 0 --states 1", 2, "exactly one"},
           {"--mu x", 2, "finite number"},
           {"--mu 0 --method qr", 2, "one of auto, dense"},
           {"--mu 0 --atoms 3", 2, "--atoms does not apply"},
           {"--mu 0 --tol 1", 2, "unrecognised"},
           {"--mu 0 --mu 1", 2, "twice"},
           {"--mu 0 --threads -1", 2, "threads"},
           {"--mu 0 --overlap missing.mtx", 2, "missing.mtx: cannot read"},
           {"--mu 0 --density-matrix " + h, 2, "would overwrite"},
           {"--mu 2 --density-matrix /dev/full", 1, "No space"},
           {"--mu 0 --memory 1e-9 --method dense", 1, "memory"}}) {
    const Run run = program("density " + options, {h, "--density", keep});
    CAPTURE(run.err);
    CHECK(run.status == status);
    CHECK(run.err.c_str() == doctest::Contains(words));
    CHECK((run.out.empty() && folder.read("keep.npy") == "earlier" && folder.file_count() == 2));
  }
  CHECK(program("density --states 1 --json", {h}).json()["converged"] == false);
}

TEST_CASE("every command has help with an example, and the version names the kernel") {
  for (const std::string command : {"density", "compress", "eigs", "scf"}) {
    const Run run = program(command + " --help");
    CHECK(run.status == 0);
    CHECK(run.out.c_str() == doctest::Contains(("Example:\n  rholet " + command).c_str()));
    CHECK(run.out.c_str() == doctest::Contains("--threads"));
  }
  CHECK(program("--version").out.c_str() == doctest::Contains("kernel: "));
  CHECK(program("").status == 2);
  CHECK(program("dance").status == 2);
}

TEST_CASE("--restart takes what --save-state has written, for the same problem alone") {
  const TemporaryFolder folder;
  const std::string state = folder.path("state.npz");
  const std::string scf = "scf --model chain --atoms 2 --points 64 --states 6 --hartree 5 --screening 3 --json";
  REQUIRE(program(scf + " --max-iterations 3", {"--save-state", state}).status == 3);
  CHECK(program(scf, {"--restart", state}).json()["history"][0] < program(scf).json()["history"][1]);
  CHECK(program("density --model atom --points 128 --mu -100", {"--restart", state}).status == 0);
  CHECK(program("density --model atom --mu 0", {"--restart", state}).err.c_str() == doctest::Contains("the size 128"));
  CHECK(program("scf " RHOLET_EXAMPLES "/data/water.xyz", {"--restart", state}).err.c_str() ==
        doctest::Contains("not one of these atoms"));
  CHECK(program(scf, {"--restart", state, "--save-state", state}).status == 2);
}

TEST_CASE("a file's name stays text in reports and plots") {
  const TemporaryFolder folder;
  const std::string potential = folder.write("<script>&\xFF.txt", "-90\n-5\n0\n0\n0\n0\n0\n-1\n");
  REQUIRE(program("compress --length 2 --states 1 --sweep",
                  {"--potential", potential, "--report", folder.path("r.html"), "--csv", folder.path("r.csv")})
              .status == 0);
  REQUIRE(program("density --length 2 --states 1", {"--potential", potential, "--plot", folder.path("p.svg")}).status ==
          0);
  for (const char* name : {"r.html", "p.svg"}) {
    CHECK(folder.read(name).c_str() == doctest::Contains("&#60;script&#62;&#38;"));
    CHECK(folder.read(name).find_first_of('\xFF') == std::string::npos);
  }
  CHECK(folder.read("r.csv").c_str() == doctest::Contains("\nlocal-cosine+rough,1e-06,"));
}

TEST_CASE("eigs takes back its own vectors as a guess, and exits 3 when it does not converge") {
  const TemporaryFolder folder;
  const std::string common = "eigs --model atom --points 64 --count 3 --method subspace --json";
  REQUIRE(program(common, {"--vectors", folder.path("u.npy")}).status == 0);
  CHECK(parse_npy(Input(folder.path("u.npy"))).shape == std::vector<Index>{64, 3});
  CHECK(program(common, {"--guess", folder.path("u.npy")}).json()["iterations"] <= 1);
  const Run short_run = program(common + " --max-iterations 1");
  CHECK((short_run.status == 3 && short_run.json()["converged"] == false));
}

TEST_CASE("scf takes a structure, and its saved potential gives the same density") {
  const TemporaryFolder folder;
  const std::string xyz = folder.write("a.xyz", "2\n\nH 1 2 3\nCl 1 2 4.3\n");
  const Run run = program("scf --xc PBE --spacing 0.55 --padding 5.5 --order 10 --tolerance 1e-4 --json",
                          {xyz, "--density", folder.path("rho.cube"), "--save-potential", folder.path("v.cube"),
                           "--plot", folder.path("p.svg"), "--save-pseudopotentials", folder.path("own")});
  REQUIRE(run.status == 0);
  CHECK(run.err.starts_with("cycle   1"));
  CHECK(run.json()["forces"].size() == 2);
  CHECK(folder.read("p.svg").find("Convergence") != std::string::npos);
  CHECK(detail::parse_cube(Input(folder.path("rho.cube"))).frame.value().atoms.size() == 2);

  // The last release ended the title after the boundary, and its built-in table was another.
  std::string released = folder.read("v.cube");
  released.erase(released.find(" for pbe"), released.find('\n') - released.find(" for pbe"));
  const std::string old = folder.write("old.cube", released);
  CHECK(program("density --electrons 8", {"--potential", old, "--structure", xyz}).err.find("HGH") !=
        std::string::npos);
  const std::vector<double> first = read_potential(folder.path("rho.cube")).potential;
  for (std::vector<std::string> words :
       {std::vector<std::string>{folder.path("v.cube")}, {old, "--pseudopotentials", folder.path("own")}}) {
    words.insert(words.end(), {"--structure", xyz, "--density", folder.path("again.cube")});
    REQUIRE(program("density --electrons 8 --tolerance 1e-5 --potential", words).status == 0);
    CHECK(relative_error(read_potential(folder.path("again.cube")).potential,
                         RealVector::Map(first.data(), std::ssize(first))) < 1e-4);
  }
  folder.write("own/H.psp8", "a file of the user's\n");
  CHECK(program("scf --save-pseudopotentials", {folder.path("own"), xyz}).status == 2);
  CHECK(folder.read("own/H.psp8") == "a file of the user's\n");
}

TEST_CASE("scf reports its energies, and exits 3 with a shift to try") {
  const TemporaryFolder folder;
  const Run run = program("scf --model chain --atoms 2 --points 64 --states 4 --hartree 2 --json",
                          {"--plot", folder.path("p.svg"), "--density", folder.path("rho.csv")});
  REQUIRE(run.status == 0);
  CHECK(run.json()["total_energy"] < run.json()["band_energy"]);
  CHECK(folder.read("rho.csv").starts_with("x,density\n0.0078125,"));
  const Run divergent = program("scf --model kohn-sham-1d --size 10 --states 2 --alpha 1 --mixing none");
  CHECK(divergent.status == 3);
  CHECK(divergent.err.c_str() == doctest::Contains("--level-shift"));
}

TEST_CASE("the summary ends each figure at its first digit in doubt") {
  const Fields fields = {{"method", "sp2"},     {"mu", -0.123456789},           {"homo", -0.312345678},
                         {"lumo", 0.087654321}, {"band_energy", -164.39485424}, {"energy_error", 2.34e-5}};
  CHECK(words_of(cli::summarise(fields, {"mu"})).back() == "-0.12");
  CHECK(words_of(cli::summarise(fields, {"band_energy"})).back() == "-164.39485");
  CHECK(words_of(cli::summarise(fields, {"energy_error"})).back() == "2.3e-05");
}

TEST_SUITE_END();
}  // namespace rholet::test
