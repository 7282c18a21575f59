#include <cstring>

#include "base/files/npy.hpp"
#include "io/grid_files.hpp"
#include "io/matrix_files.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

using namespace std::string_literals;

constexpr const char* banner = "%%MatrixMarket matrix coordinate real symmetric\n";

Input input_of(std::string bytes) { return {"f", std::move(bytes), 1e8}; }

template <class Scalar = double>
std::vector<Scalar> matrix_values(std::string bytes) {
  return std::get<CsrMatrix<Scalar>>(parse_matrix(input_of(std::move(bytes)))).values;
}

GridProblem potential_of(std::string bytes, const std::vector<double>& lengths = {}) {
  return parse_potential(input_of(std::move(bytes)), lengths).problem;
}

std::string as_utf16(const std::string& text, std::string bytes, bool big_endian) {
  for (const char c : text) bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

template <class Value>
std::string bytes_of(const std::vector<Value>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Value)};
}

template <class Integer>
std::string elsi_file(Integer entries) {
  std::vector<Integer> integers = {170915, -910910, 1, 2, 2, entries};
  integers.resize(16);
  integers.insert(integers.end(), {1, 3});
  return bytes_of(integers) + bytes_of<std::int32_t>({1, 2, 1, 2}) + bytes_of<Complex>({2, {0, 1}, {0, -1}, 3});
}

std::string npy_file(const std::string& header, const std::string& data) {
  return "\x93NUMPY\1\0"s + static_cast<char>(header.size()) + '\0' + header + data;
}

}  // namespace

TEST_SUITE_BEGIN("io");

TEST_CASE("Matrix Market reads right however it was saved") {
  const std::string clean = banner + "2 2 3\n1 1 2\n2 1 -1\n2 2 3\n"s;
  for (const std::string& file :
       {clean, "\xEF\xBB\xBF" + clean, as_utf16(clean, "\xFF\xFE", false), as_utf16(clean, "\xFE\xFF", true),
        as_utf16(clean, "", false), as_utf16(clean, "", true),
        as_utf16(as_utf16(clean, "", false), "\xFF\xFE\0\0"s, false),  // UTF-32
        deflated(clean.substr(0, 30), Wrapping::gzip) + deflated(clean.substr(30), Wrapping::gzip),
        "\r\n%%MATRIXMARKET Matrix Coordinate Integer Hermitian\r\n% caf\xE9\r\n\r\n 2\t2 3\r2 2 3\r1 2 \xE2\x88\x92"
        "1\r1 1 2"s,
        banner + "2 2 5\n1 1 +0.1D+01\n1 1 1\n2 1 -0.1+001 % a remark\n2 2 3e0\n2 2 3.1-414\n"s,
        "%%MatrixMarket matrix coordinate real general\n2 2 4\n1 1 2\n1 2 -1\n2 1 -1\n2 2 3\n"s,
        "%%MatrixMarket matrix array real symmetric\n2 2\n2\n-1\n3\n"s,
        "%%MatrixMarket matrix array real general\n2 2\n2 -1\n-1 3\n"s}) {
    CHECK(matrix_values(file) == std::vector<double>{2, -1, -1, 3});
  }
  const std::vector<Complex> hermitian = {2, {0, -1}, {0, 1}, 3};
  for (const std::string& file :
       {"%%MatrixMarket matrix coordinate complex hermitian\n2 2 3\n1 1 2 0\n2 1 0 1\n2 2 3 0\n"s,
        "%%MatrixMarket matrix array complex general\n2 2\n2 0\n0 1\n0 -1\n3 0\n"s, elsi_file<std::int32_t>(4),
        elsi_file<std::int64_t>(4)}) {
    CHECK(matrix_values<Complex>(file) == hermitian);
  }
}

TEST_CASE("a bad matrix file names the line and the rule") {
  for (const auto& [file, words] : std::vector<std::pair<std::string, const char*>>{
           {"", "empty"},
           {" \n", "empty"},
           {"1 2 3\n", "line 1: '1 2 3' is not a Matrix Market banner"},
           {banner + "2 3 1\n1 1 1\n"s, "line 2: the matrix is 2 x 3; it must be square"},
           {banner + "2 2 2\n1 1 1\n"s, "2 entries are declared, but the file has 1"},
           {banner + "2 2 99999999999999\n1 1 1\n"s, "entries"},
           {banner + "2000000000 2000000000 1\n1 1 1\n"s, "limit"},
           {banner + "2 2 1\n\n3 1 1\n"s, "line 4: the row index 3 is out of range"},
           {banner + "2 2 1\n1 1 NaN\n"s, "line 3: the value 'NaN' is not finite"},
           {banner + "2 2 1\n1 1 1e999\n"s, "not finite"},
           {banner + "2 2 1\n1 1 1,5\n"s, "'1,5' is not a number"},
           {banner + "2 2 1\n1 1 1 0\n"s, "follows the entry"},
           {banner + "2 2 1\n1 1\n"s, "missing"},
           {banner + "2 2 2\n1 2 1\n2 1 1\n"s, "has both"},
           {"%%MatrixMarket matrix coordinate pattern general\n1 1 1\n1 1\n", "needs real, integer or complex"},
           {"%%MatrixMarket matrix coordinate real general\n2 2 1\n2 1 1\n", "not symmetric"},
           {"%%MatrixMarket matrix coordinate complex symmetric\n2 2 1\n2 1 1 1\n", "not Hermitian"},
           {deflated(banner + "1 1 1\n1 1 1\n"s, Wrapping::gzip).substr(0, 40), "gzip data is damaged"},
           {elsi_file<std::int64_t>(1LL << 60), "cut short"}}) {
    CHECK_REFUSED(InputError, words, parse_matrix(input_of(file)));
  }
  CHECK_REFUSED(ResourceError, "past the limit", Input("f", deflated(std::string(1000000, ' '), Wrapping::gzip), 1e5));
}

TEST_CASE("a potential reads right however it was typed") {
  const std::vector<double> values = {-1.5, 2, 1234.25};
  for (const std::string& file : {"-1.5\n2\n1234.25"s, "V\r\n-1,5\r\n2\r\n1234,25\r\n\r\n"s, "-1.5, 2, 1234.25\n"s,
                                  "-1,5;2;1234,25"s, "# note\n-.15d1\n\n+2.\n\"1,234.25\"\n"s}) {
    CHECK(potential_of(file, {6}).potential == values);
  }
  for (const std::string& file :
       {"1 -1.5\n3 2\n5 1234.25\n"s, "2026 run, well A\nx,V\n1,-1.5,\n3,2,\n5,1234.25,\n,,\n"s,
        "sep=;\nx;V\n1,0;-1,5\n3;2\n5;1.234,25\n"s,
        as_utf16("\"x\"\t\"V\"\r\n1\t-1,5\r\n3\t2\r\n5\t1234,25\r\n", "\xFF\xFE", false),
        "\"1\",\"-1,5\"\n\"3\",\"2\"\n\"5\",\"1234,25\"\n"s, "potential,position\n-1.5,1\n2,3\n1234.25,5\n"s,
        "V,x,note\nHa,bohr,\n-1.5,1,\"two\nlines\"\n2,3,\n1234.25,5,\n"s,
        "# V(x) [Ha]  x (bohr)\n-1.5 1\n2 3\n1234.25 5\n"s,
        "note;V (Ha);n;x\nleft wall;-1,5;7;1\n;2;8;3\n#3;1234,25;9;5\n"s,
        "x,V,remark\n1,-1.5,\"left, low\"\n3,2\n5,1234.25\n"s, "1,-1.5,ok\n3,2,\n5,1234.25,not ok\n"s,
        "Potential energy\n1 -1.5\n3 2\n5 1234.25\n"s}) {
    CAPTURE(file);
    CHECK(potential_of(file).potential == values);
    CHECK(potential_of(file).grid.lengths == std::vector<double>{6});
  }
  CHECK(potential_of("0,5\n1,5\n2,7\n").potential == std::vector<double>{5, 5, 7});
}

TEST_CASE("a doubtful potential is refused, and never guessed at") {
  for (const auto& [file, words] : std::vector<std::pair<std::string, const char*>>{
           {"0,5\n1,5\n2,7\n", "decimal marks or separators"},
           {"1\nx\n2\n", "line 2: 'x' is not a number"},
           {"1.o\n2\n3\n", "line 1"},
           {"1\n#N/A\n2\n", "line 2"},
           {"x,V\nabout 0.5,1.5\n1.5,2.5\n2.5,1.5\n", "line 2: 'about' is not a number"},
           {"n/a 1\n1 2\n2 3\n", "line 1"},
           {"********\n2\n3\n", "line 1"},
           {"x,V\nNaN,1.5\n1.5,2.5\n", "line 2: the value 'NaN' is not finite"},
           {"0,n/a\n1,n/a\n", "line 1"},
           {"0.5,\n1.5,2\n2.5,3\n", "line 1: a value is missing"},
           {"x,V\n0,1\n1,\n2,3\n", "line 3: a value is missing"},
           {"x,V\n,1\n1,2\n2,3\n", "line 2: a value is missing"},
           {"V,x,note\n1,0,a\n,1,b\n3,2,c\n", "line 3: a value is missing"},
           {"V,x\n0,1\n1,5\n2,2\n", "equal steps"},
           {"1\ninf\n", "not finite"},
           {"0 1\n1 2\n5 3\n", "equal steps"},
           {"0;1\n1;\n2;3\n", "line 2"},
           {"1 2 3\n4 5 6\n", "3 columns"},
           {"title\n", "no numbers"},
           {"0 1\n2 1\n", "own length is 4"}}) {
    CHECK_REFUSED(InputError, words, potential_of(file, {3}));
  }
  CHECK_REFUSED(InputError, "give the length", potential_of("1\n2\n"));
}

TEST_CASE(".npy files of any plain type and order read right") {
  const std::vector<double> values = {1, -2, 3, 4, 5, 6};
  CHECK(potential_of(npy_file("{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }",
                              bytes_of<float>({1, -2, 3, 4, 5, 6})),
                     {1})
            .potential == values);
  const GridProblem turned = potential_of(
      npy_file("{'shape': (2, 3), 'fortran_order': True, 'descr': '>i2'}", "\0\1\0\4\xFF\xFE\0\5\0\3\0\6"s), {1, 2});
  CHECK(turned.potential == values);
  CHECK(turned.grid.points == std::vector<Index>{2, 3});
  CHECK_REFUSED(InputError, "cut short",
                potential_of(npy_file("{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999, 99999999999), }",
                                      "12345678"),
                             {1}));
  CHECK_REFUSED(InputError, "plain numbers",
                potential_of(npy_file("{'descr': '|O', 'fortran_order': False, 'shape': (1,), }", "12345678"), {1}));
}

TEST_CASE("IEEE's quadruple precision is told from x86's extended one") {
  const std::string header = "{'descr': '<f16', 'fortran_order': False, 'shape': (2,), }";
  for (const auto& words : {std::vector<std::uint64_t>{0, 0x3FFF800000000000, 0, 0xC000000000000000},
                            {0xC000000000000000, 0x55553FFF, 0x8000000000000000, 0xC000}})
    CHECK(potential_of(npy_file(header, bytes_of(words)), {1}).potential == std::vector<double>{1.5, -2});
}

TEST_CASE("a cube's numbers may touch") {
  for (const char* values :
       {"-1.50000E+00-2.00000E-01 3.00000E+00-4.00000-114", "-0.15E+001-0.2E+000+0.3E+001-0.4E-113", "-1.5-.23.0"}) {
    const std::string file = "a\nb\n    0-1000.500000-2000.500000 0\n 4 1 0 0\n 1 0 1 0\n 1 0 0 1\n"s + values;
    if (values[4] == '-') {
      CHECK_REFUSED(InputError, "line 7", potential_of(file));
    } else {
      CHECK(potential_of(file).potential == std::vector<double>{-1.5, -0.2, 3, -4e-114});
    }
  }
}

TEST_CASE("old bytes after an ELSI file, and a skew-symmetric array without its diagonal, are read") {
  const std::string elsi = elsi_file<std::int64_t>(4);
  CHECK(matrix_values<Complex>(elsi + "what an older file left") == matrix_values<Complex>(elsi));
  const std::string skew = "%%MatrixMarket matrix array complex skew-symmetric\n2 2\n";
  CHECK(matrix_values<Complex>(skew + "0 1\n") == std::vector<Complex>{{0, -1}, {0, 1}});
  CHECK_REFUSED(InputError, "not imaginary", matrix_values<Complex>(skew + "1 1\n"));
}

TEST_CASE("a cube file keeps its atoms through a round trip, in Bohr") {
  const std::string axes = "title\n\n 1 0.5 0 0\n-2 0.529177210903 0 0\n 1 0 1 0\n 2 0 0 1\n";
  const PotentialFile file = parse_potential(input_of(axes + " 8 8.0 1.058354421806 0 0\n1 2\n3 4E-1\n"), {});
  CHECK(file.problem.grid.lengths[0] == doctest::Approx(2));
  const TemporaryFolder folder;
  OutputFile out(folder.path("rho.cube"));
  write_density(&out, "rho.cube", &file.problem.grid, file.frame, file.problem.potential);
  out.commit();
  const PotentialFile again = parse_potential(Input(folder.path("rho.cube")), {});
  CHECK(again.problem.potential == std::vector<double>{1, 2, 3, 0.4});
  CHECK(again.frame.value().atoms.at(0).number == 8);
  CHECK(again.frame.value().atoms.at(0).position[0] == doctest::Approx(2));
  CHECK_REFUSED(InputError, "3 entries", potential_of(axes + " 8 8.0 0 0 0\n1 2 3\n"));
  CHECK_REFUSED(InputError, "line 5: axes 1 and 2 are not orthogonal",
                potential_of("a\nb\n0 0 0 0\n1 1 0 0\n1 1 1 0\n1 0 0 1\n5\n"));
}

TEST_CASE("an output appears whole or not at all, and reads back exactly") {
  const TemporaryFolder folder;
  const std::string path = folder.write("P.mtx.gz", "earlier");
  {
    OutputFile abandoned(path);
    abandoned.write(std::string(5 << 20, 'x'));
  }
  CHECK((folder.read("P.mtx.gz") == "earlier" && folder.file_count() == 1));
  const auto result =
      compute_density(matrix_problem(insulator<Complex>(30, 1, 1)), {.filling = Electrons{60}, .method = Method::sp2});
  write_matrix(path, result.density_matrix);
  CHECK(std::get<1>(read_matrix(path)).values == result.density_matrix.to_csr().values);
  CHECK_REFUSED(InputError, "cannot write", write_matrix(folder.path("missing/P.mtx"), result.density_matrix));
  CHECK_REFUSED(ResourceError, "No space", write_matrix("/dev/full", result.density_matrix));
}

TEST_SUITE_END();
}  // namespace rholet::test
